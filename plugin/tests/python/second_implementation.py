"""docs/auditors/wire-format.md in Python, with no code of the product. Prints test vectors."""

import bisect
import hashlib
import itertools
import json
import math
import struct

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

Q = 2**31 - 1
SEED = bytes(range(32))
# The first word of SEED's stream whose low 31 bits are all ones.
REDRAWN_INDEX = 2226904356


def sha256(data):
    return hashlib.sha256(data).digest()


def key_stream(seed, size, draw=0, block=0):
    counter = struct.pack(">QQ", draw, block)
    return Cipher(algorithms.AES(seed), modes.CTR(counter)).encryptor().update(bytes(size))


def word(seed, index, draw):
    return struct.unpack("<4I", key_stream(seed, 16, draw, index // 4))[index % 4] & Q


def symbol(seed, index):
    return next(w for draw in itertools.count() if (w := word(seed, index, draw)) != Q)


def u32(*values):
    return struct.pack(f"<{len(values)}I", *values)


def blob(data):
    return u32(len(data)) + data


def items(encoded):
    return u32(len(encoded)) + b"".join(encoded)


def start(kind, version=1, number=3):
    return b"GSAG" + u32(version, kind) + struct.pack("<QQI", 1, 2, number)


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    return u32(crc ^ 0xFFFFFFFF)


def packet(kind, fields=b"", payload=b"", version=1):
    parts = b"".join(crc32c(payload[at : at + 2**18]) for at in range(0, len(payload), 2**18))
    return start(kind, version) + fields + crc32c(start(kind, version) + fields + parts)


def box():
    owner, holder, link, transcript = (bytes([n]) * 32 for n in (1, 2, 3, 4))
    public = X25519PrivateKey.from_private_bytes(holder).public_key()
    shared = X25519PrivateKey.from_private_bytes(owner).exchange(public)

    def seal(secret):
        key = HKDF(SHA256(), 32, transcript, b"groupsecagg/1 box" + u32(1, 2)).derive(secret)
        return AESGCM(key).encrypt(bytes(12), SEED, transcript)

    return {
        "about": "a box from client 1 to client 2",
        "ownerPrivateKey": owner,
        "holderPrivateKey": holder,
        "link": link,
        "transcript": transcript,
        "share": SEED,
        "box": seal(shared + link),
        "boxWithoutLink": seal(shared),
    }


def interpolate(values, x):
    return (
        sum(
            y * math.prod((x - m) * pow(j - m, -1, Q) for m in values if m != j)
            for j, y in values.items()
        )
        % Q
    )


def compact():
    cores, core_seeds = [{1, 2}, {1, 3}], [SEED, sha256(SEED)]
    shares, polynomials = [b""] * 5, []
    for core, core_seed in zip(cores, core_seeds, strict=True):
        outsiders = sorted(set(range(5)) - core)
        derived = key_stream(core_seed, 32 * len(outsiders))
        seeds = {j: derived[32 * i : 32 * i + 32] for i, j in enumerate(outsiders)}
        shares = [share + seeds.get(j, core_seed) for j, share in enumerate(shares)]
        polynomials.append([{j + 1: symbol(s, i) for j, s in seeds.items()} for i in range(2)])

    def f(x):
        return [sum(interpolate(p[i], x) for p in polynomials) % Q for i in range(2)]

    return {
        "about": "client 1 at K = 5, U = 3, T = 1, pieces of 2 symbols: its part of each answer",
        "coreSeeds": b"".join(core_seeds),
        "shares": shares,
        "mask": f(6) + f(7),
        "answers": [f(j + 1) for j in range(5)],
    }


def sparse_mask(values, anchors, others):
    """values[j] is the piece at client j, whose point is j + 1."""
    return [
        (values[p][i] - interpolate({a + 1: values[a][i] for a in anchors}, p + 1)) % Q
        for p in others
        for i in range(2)
    ]


def sparse():
    section = compact()
    return section | {
        "about": "the same client and seeds in version 2: only the mask differs",
        "mask": sparse_mask(section["answers"], [2], [3, 4]),
    }


def coded():
    derived = key_stream(SEED, 32 * 4)
    seeds = {j: derived[32 * (j - 2) : 32 * (j - 1)] for j in range(2, 6)}
    polynomials = [{j + 1: symbol(s, i) for j, s in seeds.items()} for i in range(2)]
    values = [[interpolate(p, j + 1) for p in polynomials] for j in range(6)]
    return {
        "about": "client 1 at K = 6, U = 4, T = 2, pieces of 2 symbols: its part of each answer",
        "coreSeeds": SEED,
        "shares": [seeds.get(j) or u32(*values[j]) for j in range(6)],
        "mask": sparse_mask(values, [2, 3], [4, 5]),
        "answers": values,
    }


def packets():
    identity = Ed25519PrivateKey.from_private_bytes(SEED)
    box_key = X25519PrivateKey.from_private_bytes(SEED).public_key().public_bytes_raw()
    stated = blob(box_key) + struct.pack("<Q", 600)
    member = stated + blob(identity.public_key().public_bytes_raw())
    member += blob(identity.sign(start(1) + stated))
    unsigned = blob(bytes(32)) + struct.pack("<Q", 7) + blob(b"") * 2
    request = packet(
        2,
        u32(0, 5, 4, 1, 1)
        + blob(b"")
        + u32(0)
        + blob(bytes(32))
        + items([struct.pack("<d", c) for c in (8, 0.5)])
        + items([u32(0) + member, u32(2) + unsigned]),
    )
    survivors = items([u32(0), u32(2)])
    signature = identity.sign(start(5) + blob(sha256(request)) + blob(sha256(start(5) + survivors)))
    weights = [symbol(sha256(b"groupsecagg/1 checksum" + sha256(request)), i) for i in range(1027)]
    boxes = items([blob(b""), blob(b"\1\2")])
    return {
        "about": "run (1, 2), round 3; the payload is 0, 1 ... 69999; the checksum, of 0 ... 2998",
        "identityPrivateKey": SEED,
        "boxKey": box_key,
        "invite": packet(0),
        "hello": packet(1, member + u32(0)),
        "maskRequest": request,
        "confirmationSignature": signature,
        "unmaskRequest": packet(6, survivors + boxes + items([blob(signature), blob(b"")])),
        "answerHeader": packet(7, payload=u32(*range(70_000))),
        "checksumOfCount": sum(
            i * weights[i % 1024] * weights[1024 + i // 1024] for i in range(2999)
        )
        % Q,
    }


def f64(*values):
    return struct.pack(f"<{len(values)}d", *values)


def texts(*values):
    return b"".join(blob(value.encode()) for value in values)


def second_packets():
    identity = Ed25519PrivateKey.from_private_bytes(SEED)
    box_key = X25519PrivateKey.from_private_bytes(SEED).public_key().public_bytes_raw()

    def member(ahead):
        stated = blob(box_key) + f64(6.5) + u32(1, ahead)
        signature = identity.sign(start(1, 2, 0 if ahead else 3) + stated)
        return stated + blob(identity.public_key().public_bytes_raw()) + blob(signature)

    form = items([texts("", "w", "bfloat16") + u32(2, 1, 3), texts("é", "n", "int64") + u32(1, 2)])
    form += items([texts("", "loss") + u32(0, 1), texts("more", "list") + u32(1, 2)])
    noise = u32(1) + f64(0.5, 2)
    # At K = 5 these ranges make a change of 1 one step, and client 0 has half of the examples.
    ranges = [23_169 - 5, 2**30 - 1 - 5]
    unsigned = blob(bytes(32)) + f64(6.5) + u32(1, 0) + blob(b"") * 2
    request = u32(2, 5, 4, 1, 1) + blob(b"") + u32(0) + blob(bytes(32))
    request += items([f64(c) for c in ranges]) + items([u32(0) + member(0), u32(2) + unsigned])
    request = packet(2, request + form + items([u32(1), u32(0)]) + u32(0), version=2)
    listed = sha256(start(5, 2) + items([u32(0), u32(2)]))
    wide = [1e6 / ranges[0], 10 / ranges[1], -0.1 / 2, 3e-22 / 2, 2.0**54 / 2]
    return {
        "about": "version 2 of the same round; client 0 changes w by 6, -8, 1e6 and n by -10, 4",
        "invite": packet(0, u32(1, 1) + noise + items([texts("", "w") + f64(0.25)]), version=2),
        "hello": packet(1, member(0) + u32(0, 0) + form, version=2),
        "helloAhead": packet(1, member(1) + u32(0, 1) + form, version=2),
        "maskRequest": request,
        "confirmationSignature": identity.sign(start(5, 2) + blob(sha256(request)) + blob(listed)),
        "valuesAndClipCounts": [n % Q for n in (3 + 46_340 * -4, ranges[0] // 2, -5, 2, 1, 0)],
        "metrics": [-0.1, 3e-22, 2.0**54],
        "wideTotals": [str(math.ceil(x * 2**72)) for x in wide],
        "symbols": 6 + 2 * 16 + 3 * 17 + 1,
        "noiseSteps": {str(z): noise_steps(z, 5, 3, 5) for z in (0.001, 2)},
    }


def third_packets():
    identity = Ed25519PrivateKey.from_private_bytes(SEED)
    private = [X25519PrivateKey.from_private_bytes(key) for key in (SEED, sha256(SEED))]
    public = [key.public_key().public_bytes_raw() for key in private]

    def member(ahead):
        stated = blob(public[0]) + f64(6.5) + u32(1, ahead)
        signature = identity.sign(start(1, 3, 0 if ahead else 3) + stated)
        return stated + blob(identity.public_key().public_bytes_raw()) + blob(signature)

    def neighbours(k, clients, colluders):
        steps = [sign * step for sign in (1, -1) for step in range(1, colluders // 2 + 2)]
        return [
            j for j in range(clients) if j != k and any((k + s - j) % clients == 0 for s in steps)
        ]

    form = items([texts("", "w", "float32") + u32(2, 1, 3)])
    form += items([texts("", "loss") + u32(0, 1)])
    capabilities, deadline = (
        items([texts("pairwise"), texts("refinement"), texts("queries")]),
        1_800_000_000_000,
    )
    others = [blob(key) + f64(6.5) + u32(1, 0) + blob(b"") * 2 for key in (bytes(32), public[1])]
    cohort = items([u32(k) + entry for k, entry in enumerate([member(0), *others])])
    request = u32(3, 3, 3, 1, 0) + blob(b"") + u32(0) + blob(bytes(32)) + items([f64(8)]) + cohort
    request += form + items([u32(0)]) + u32(0) + u32(1, 0, 1) + struct.pack("<Q", deadline)
    request = packet(2, request, version=3)
    shared = private[0].exchange(private[1].public_key())
    seed = HKDF(SHA256(), 32, sha256(request), b"groupsecagg/3 pair" + u32(0, 2)).derive(shared)
    kept = HKDF(SHA256(), 32, sha256(request), b"groupsecagg/3 refinement" + u32(0, 2))
    kept = kept.derive(shared)
    scale = u32(0) + f64(0.25) + u32(1, 1)
    refine = items([u32(0), u32(1), u32(2)]) + items([scale]) + u32(1)
    refine = packet(8, refine + struct.pack("<Q", deadline + 1), version=3)
    refined = HKDF(SHA256(), 32, sha256(refine), b"groupsecagg/3 refined mask" + u32(0, 2))
    refined = refined.derive(kept)
    return {
        "about": "version 3 of the same round, pairwise at K = 3, T = 1; the pair is 0 and 2",
        "invite": packet(0, u32(3, 1, 0) + capabilities, version=3),
        "inviteInAnyVersion": packet(0, u32(1, 0, 0) + capabilities, version=3),
        "inviteForOlderClients": packet(0, version=3),
        "hello": packet(1, member(0) + u32(0) + form + capabilities, version=3),
        "helloAhead": packet(1, member(1) + u32(0) + form + capabilities, version=3),
        "maskRequest": request,
        "deadline": deadline,
        "lowerPrivateKey": SEED,
        "higherPrivateKey": sha256(SEED),
        "pairSeed": seed,
        "lowerMask": [symbol(seed, i) for i in range(4)],
        "higherMask": [-symbol(seed, i) % Q for i in range(4)],
        "refineRequest": refine,
        "refinementSecret": kept,
        "refinedSeed": refined,
        "lowerRefinedMask": [symbol(refined, i) for i in range(4)],
        "refinedHeader": packet(9, payload=u32(*range(4)), version=3),
        # Values, their flags, a metric, the void mark, two measurements and the checksum.
        "symbols": 3 + 2 * 3 + 17 + 2 + 2 * 40 + 1,
        "refinedSymbols": 3 + 2 * 3 + 17 + 2 + 1,
        "rings": [
            {"clients": k, "colluders": t, "neighbours": [neighbours(j, k, t) for j in range(k)]}
            for k, t in ((2, 0), (4, 1), (4, 2), (6, 3), (7, 4))
        ],
    }


def noise_steps(z, clients, honest, length):
    def too_many(steps):
        sigma = z * (steps + math.sqrt(length)) / math.sqrt(honest)
        return sigma > 2**24 - 1 or clients * (steps + 1) + 12 * sigma * clients**0.5 > 2**30 - 1

    return bisect.bisect(range(2**30), False, key=too_many) - 1


def model():
    values = struct.pack("<2f", 1, -2)

    def digest(*fields):
        return sha256(b"".join(map(blob, fields)))

    records = [b"2", b"a\0w", b"float32 1 2", b"b\0w", b"float32 1 2"]
    return {
        "about": "one float32 tensor, w = [[1, -2]]; twoRecords has it in both a and b",
        "digest": digest(b"1", b"w", b"float32 1 2", sha256(values)),
        "secondDigest": digest(b"1", b"w", b"float32 1 2", crc32c(values)),
        "twoRecords": digest(*records, crc32c(values), crc32c(values)),
    }


def vectors():
    assert word(SEED, REDRAWN_INDEX, 0) == Q
    sections = {
        "version": 1,
        "stream": {
            "seed": SEED,
            "symbols": [symbol(SEED, i) for i in range(7)],
            "redrawnIndex": REDRAWN_INDEX,
            "redrawnSymbol": symbol(SEED, REDRAWN_INDEX),
        },
        "box": box(),
        "compact": compact(),
        "sparse": sparse(),
        "coded": coded(),
        "paper": {
            "about": "K = 5, U = 3: the column of the group {0, 1, 2}",
            "firstColumn": [symbol(sha256(b"groupsecagg/1 paper 5 3"), i) for i in range(3)],
        },
        "model": model(),
        "packets": packets(),
        "secondPackets": second_packets(),
        "thirdPackets": third_packets(),
    }
    return json.dumps(sections, indent=1, default=bytes.hex) + "\n"


if __name__ == "__main__":
    print(vectors(), end="")

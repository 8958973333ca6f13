"""docs/wire-format.md in Python, sharing no code with the product. Prints the test vectors."""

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


def start(kind):
    return b"GSAG" + u32(1, kind) + struct.pack("<QQI", 1, 2, 3)


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    return u32(crc ^ 0xFFFFFFFF)


def packet(kind, fields=b"", payload=b""):
    parts = b"".join(crc32c(payload[at : at + 2**18]) for at in range(0, len(payload), 2**18))
    return start(kind) + fields + crc32c(start(kind) + fields + parts)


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


def vectors():
    assert word(SEED, REDRAWN_INDEX, 0) == Q
    fields = [b"1", b"w", b"float32 1 2", sha256(struct.pack("<2f", 1, -2))]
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
        "model": {
            "about": "one float32 tensor, w = [[1, -2]]",
            "digest": sha256(b"".join(map(blob, fields))),
        },
        "packets": packets(),
    }
    return json.dumps(sections, indent=1, default=bytes.hex) + "\n"


if __name__ == "__main__":
    print(vectors(), end="")

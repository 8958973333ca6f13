"""Writes docs/refusals.json by docs/auditors/wire-format.md, with nothing of the package.

Run it after a change: python plugin/python/tests/refusal_vectors.py
"""

import base64
import json
import struct
from hashlib import sha256
from pathlib import Path

import google_crc32c
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from scripted_server import CAPABILITIES, TYPES, Member, blob, items, refinement, tensor, u32

FILE = Path(__file__).parents[3] / "docs/refusals.json"
OWN = "{member}"

ABOUT = [
    "Messages that a client must refuse, for each check of checks.md. Written by"
    " plugin/python/tests/refusal_vectors.py.",
    "For each vector, start a new client and send it the messages in order. It must accept all but"
    " the last, and refuse the last with the code, and with a reason that contains the text. A"
    " message with 'refused' must be refused too, with that code.",
    "client.federation: the version and policy of its federation file. The members are the"
    " identities, of which the client has the first.",
    "client.hideMetrics, client.maskQueries, and client.privacy with the keys of a federation file:"
    " its own settings. client.ledger: what its ledger holds at the start.",
    "A message has a type, an empty group id, and the ArrayRecord 'arrays' with the float32 tensor"
    " w = [0, 0], or [Infinity, 0] if the message is 'infinite'. header is its ConfigRecord"
    " 'groupsecagg', and config its ConfigRecord 'config'.",
    "The header's packet, packet-2, packet-3 and mask are hex, without the CRC. Append it, and if"
    " the message is 'damaged', append its complement. All other entries are text.",
    "If the last message is of version 3, the reason starts with '[groupsecagg/3 CODE] ', where a"
    " space and a number may follow CODE.",
    "In the hex, {member} stands for the bytes of the member in the client's latest key"
    " announcement of that packet's version, which may be one that it sent ahead.",
    "The app answers every message with 'arrays' of w = [0.25, 0.25], and the MetricRecord"
    " 'metrics' of loss = 0.5 and num-examples = the message's examples, or else 10.",
]

IDENTITIES = [Ed25519PrivateKey.from_private_bytes(bytes([k + 1]) * 32) for k in range(5)]
STRANGER = Ed25519PrivateKey.from_private_bytes(bytes([9]) * 32)

POLICY = {"minSurvivors": 3, "minColluders": 1}
MEMBER = {"federation": {"version": 2, "policy": POLICY}}
FIXING = {"federation": {"version": 3, "policy": POLICY}}
HIDING = {"hideMetrics": True}
MASKING = {"maskQueries": True}
NOISY = {"privacy": {"clipNorm": 1, "noiseMultiplier": 2}}
BUDGET = {"privacy": {"clipNorm": 1, "epsilon": 8, "delta": 1e-5, "rounds": 10}}


def start(kind, version=2, number=1):
    return b"GSAG" + u32(version, kind) + bytes(range(16)) + u32(number)


def noise_field(noise):
    return u32(0) if noise is None else u32(1) + struct.pack("<dd", *noise)


def invitation(number=1, *, newest=2, later=False, noise=None, task="train", **entries):
    header = {"message-type": task, "packet": start(0, 1, number).hex()}
    if newest == 2:
        fields = u32(noise is not None, later) + noise_field(noise) + items([])
        header["packet-2"] = (start(0, 2, number) + fields).hex()
    if newest == 3:
        fields = u32(3, later) + noise_field(noise) + items(map(blob, CAPABILITIES))
        header["packet"] = header["packet-2"] = start(0, 3, number).hex()
        header["packet-3"] = (start(0, 3, number) + fields).hex()
    if noise is not None:
        header["packet"] = header["packet-2"]
    header |= {name.replace("_", "-"): value for name, value in entries.items()}
    return {"type": f"{task}.groupsecagg", "header": header}


def peer(k, *, signed=False, identity=None, version=2, **changes):
    """Return another client's member entry. One that is signed hides its metrics."""
    key = X25519PrivateKey.from_private_bytes(bytes([k + 17]) * 32).public_key().public_bytes_raw()
    member = Member(key, 10, signed, False, b"", b"")._replace(**changes)
    if not signed:
        return member
    identity = identity or IDENTITIES[k]
    return member._replace(
        identity=identity.public_key().public_bytes_raw(),
        signature=identity.sign(start(1, version) + member.stated(version)),
    )


def digest(version, federated, values=bytes(8), task=b"train"):
    quick = version >= 2 and not federated
    fields = [b"1", b"w", b"float32 2"]
    fields.append(u32(google_crc32c.value(values)) if quick else sha256(values).digest())
    if federated:
        fields += [task, b"", b"ArrayRecord arrays", b""]
    return sha256(b"".join(map(blob, fields))).digest()


def mask(
    sizes=(4, 3, 1),
    *,
    federated=False,
    confirm=None,
    version=2,
    number=1,
    design=0,
    pad_set=b"",
    model=None,
    ranges=(8.0,),
    replaced=None,
    ahead=False,
    name="w",
    metrics=(),
    noise=None,
    deadline=0,
    packed=False,
    refinable=False,
    flagged=False,
    terms=None,
    query=False,
    order=list,
):
    """Return a mask request that is honest but for the arguments. `sizes` are K, U and T."""
    cohort = {k: peer(k, signed=federated, version=version, ahead=ahead) for k in range(sizes[0])}
    cohort = {k: m for k, m in (cohort | {0: OWN} | (replaced or {})).items() if m is not None}
    before = start(2, version, number) + u32(design, *sizes)
    before += u32(federated if confirm is None else confirm) + blob(pad_set) + u32(0)
    before += blob(model or digest(version, federated))
    before += items(struct.pack("<d", limit) for limit in ranges) + u32(len(cohort))
    members = (
        u32(k).hex() + (m if m is OWN else m.encode(version).hex())
        for k, m in order(cohort.items())
    )
    after = b""
    if version >= 2:
        after += items(terms or [tensor(name, "float32", 2)])
        after += items(blob(b"") + blob(metric.encode()) + u32(0, 1) for metric in metrics)
        after += items(u32(packed) for _ in ranges) + noise_field(noise)
    if version == 3:
        after += u32(1) + u32(False, flagged) * len(ranges) if refinable else u32(2 * query)
        after += struct.pack("<Q", deadline)
    return step(2, before.hex() + "".join(members) + after.hex())


def pairwise(sizes=(4, 4, 1), confirm=False, **others):
    return mask(sizes, version=3, design=3, confirm=confirm, **others)


def step(kind, packet):
    return {"type": TYPES[kind], "header": {"packet": packet}}


def confirm(survivors):
    return step(4, (start(4) + items(map(u32, survivors))).hex())


def unmask(survivors, share=bytes(48), version=2):
    shares = items(blob(share if k else b"") for k in survivors)
    signatures = items(blob(b"") for _ in survivors)
    return step(6, (start(6, version) + items(map(u32, survivors)) + shares + signatures).hex())


def refine(survivors=(0, 1, 2, 3), *, number=1, tensors=(0,), limit=1.0, deadline=0):
    scales = [(index, limit, False, False) for index in tensors]
    return step(8, (start(8, 3, number) + refinement(survivors, scales, False, deadline)).hex())


def packet(message):
    return message["header"]["packet"]


def vector(check, text, *messages, client=None):
    return {"check": check, "text": text, "client": client or {}, "messages": list(messages)}


def of_every_message():
    invited, masked = invitation(), [invitation(), mask()]
    yield vector(1, "cut off or damaged", invited, mask() | {"damaged": True})
    yield vector(1, "cut off or damaged", invited, step(2, packet(mask()) + "00"))
    yield vector(1, "where the limit is", *masked, step(6, (start(6) + u32(2**31)).hex()))
    yield vector(2, "protocol version 99", invited, step(2, start(2, 99).hex()))
    yield vector(2, "protocol version 4", invited, step(2, start(2, 4).hex()))
    yield vector(3, "belongs to another round", invited, mask(number=2))
    yield vector(3, "stale or misrouted", invited, step(2, packet(confirm([0, 1, 2]))))
    yield vector(3, "belongs to another round", *masked, unmask([0, 1, 2], version=1))
    yield vector(4, "already requested", invited, invited)
    yield vector(4, "already requested", invitation(2), invited)
    yield vector(5, "holds no update", mask(replaced={0: peer(0)}))
    yield vector(6, "a second or early", *masked, mask())
    yield vector(6, "a second or early", invited, unmask([0, 1, 2]))
    confirming = [invited, mask(federated=True)]
    yield vector(6, "a second or early", *confirming, unmask([0, 1, 2]), client=MEMBER)
    lists = confirm([0, 1, 2]), confirm([0, 1, 3])
    yield vector(6, "a second or early", *confirming, *lists, client=MEMBER)


def outside_a_secure_round():
    yield vector(7, "never sends its update in the clear", {"type": "train"})
    yield vector(7, "would travel in the clear", {"type": "query"})
    yield vector(8, "hides its metrics", {"type": "evaluate"}, client=HIDING)
    yield vector(9, "evaluates nothing", {"type": "evaluate"}, client=NOISY)
    yield vector(9, "evaluates nothing", invitation(task="evaluate"), client=NOISY)


def of_an_invitation():
    strangers = {0: peer(0)}
    yield vector(10, "no key waiting", invitation(mask=packet(mask(replaced=strangers))))
    yield vector(11, "need version 2", invitation(newest=1), client=HIDING)
    yield vector(11, "fractional example count", invitation(newest=1) | {"examples": 2.5})
    older = mask(version=1, replaced=strangers)
    yield vector(11, "did not offer", invitation(), older, client=HIDING)
    yield vector(12, "only noise that it agreed to", invitation(noise=(1, 1e-6)), client=MEMBER)
    for noise in None, (1, 1), (2, 2):
        yield vector(13, "demands a noise multiplier", invitation(noise=noise), client=NOISY)
    yield vector(14, "not for evaluation", invitation(task="evaluate", message_type="train"))
    yield vector(15, "not agreed to show", invitation(weighted_by_key="loss"), client=HIDING)
    yield vector(15, "not agreed to show", invitation(weighted_by_key="tokens"), client=FIXING)
    yield vector(16, "cannot bind it", invitation() | {"config": {"a\0b": "c"}}, client=MEMBER)
    failed = MEMBER | {"ledger": {"failures": 3, "rho": 0}}
    yield vector(17, "has stopped after 3", invitation(), client=failed)
    spent = BUDGET | {"ledger": {"failures": 0, "rho": 1000}}
    yield vector(18, "privacy budget is spent", invitation(noise=(1, 100)), client=spent)


def of_a_mask_request():
    def plain(check, text, *sizes, client=None, **lie):
        return vector(check, text, invitation(), mask(*sizes, **lie), client=client)

    def federated(check, text, *sizes, **lie):
        return plain(check, text, *sizes, client=MEMBER, federated=True, **lie)

    yield plain(19, "must hold two honest updates", (4, 3, 2))
    yield plain(19, "survivors must be 2 to 4", (4, 5, 1))
    yield plain(19, "needs a range", ranges=[float("inf")])
    yield vector(19, "settings are impossible", invitation(noise=(1, 0)))
    yield plain(20, "in a sum of two", (4, 2, 0))
    yield federated(21, "the federation demands at least", (4, 3, 0))
    yield federated(22, "demands confirmed survivors", confirm=False)
    yield federated(23, "raise survivors to 4", (5, 3, 1))
    yield plain(24, "needs an identity", confirm=True)
    yield federated(25, "a range of at least", ranges=[1e-9])
    yield vector(45, "clips updates", invitation(), mask(federated=True), client=FIXING)
    clipping = pairwise(federated=True)
    yield vector(45, "clips updates", invitation(newest=3), clipping, client=FIXING)
    yield plain(26, "different global model", model=bytes(32))
    yield plain(27, "the cohort of 2 is smaller", replaced={2: None, 3: None})
    yield plain(27, "lists a client twice", replaced={3: peer(2)})
    yield plain(27, "out of order", order=reversed)
    yield plain(27, "mixes hellos", replaced={3: peer(3, ahead=True)})
    yield federated(28, "not a member", replaced={3: peer(3, signed=True, identity=STRANGER)})
    swapped = peer(3, signed=True)._replace(public_key=peer(4).public_key)
    yield federated(29, "does not match its signature", replaced={3: swapped})
    yield plain(30, "the cohort lacks this client's key", replaced={0: peer(0)})
    yield plain(31, "does not match this client's keys", pad_set=bytes(32))
    yield plain(31, "does not match this client's keys", replaced={3: None})
    lowered = mask(ranges=[], noise=(1, 1))
    yield vector(32, "not that of its invitation", invitation(noise=(1, 2)), lowered, client=NOISY)
    yield plain(33, "not those that the round is for", name="v")
    yield plain(34, "clients that show theirs", metrics=["loss"], client=HIDING)
    at_once = invitation(2, mask=packet(mask(number=2, ahead=True))) | {"examples": 21}
    yield vector(35, "more than doubled", invitation(later=True), mask(), at_once)
    yield plain(36, "low-order public key", replaced={3: peer(3, public_key=bytes(32))})


def of_a_list_of_survivors():
    masked = invitation(), mask()
    yield vector(37, "list is short", *masked, unmask([0, 1]))
    yield vector(37, "padded with repeats or strangers", *masked, unmask([0, 1, 1]))
    yield vector(37, "padded with repeats or strangers", *masked, unmask([0, 1, 4]))
    yield vector(37, "leaves out this client", *masked, unmask([1, 2, 3]))
    heavy = mask(federated=True, replaced={3: peer(3, signed=True, examples=1000)})
    yield vector(38, "of the weight", invitation(), heavy, confirm([0, 1, 3]), client=MEMBER)
    signed = invitation(), mask(federated=True), confirm([0, 1, 2])
    yield vector(39, "not the one this client confirmed", *signed, unmask([0, 1, 3]), client=MEMBER)
    yield vector(39, "confirmed this survivor list", *signed, unmask([0, 1, 2]), client=MEMBER)
    yield vector(40, "client 1 does not open", *masked, unmask([0, 1, 2]))
    yield vector(40, "client 1 is missing", *masked, unmask([0, 1, 2], share=b""))
    newest = invitation(newest=3), mask(version=3), unmask([0, 1, 2], version=3)
    yield vector(40, "[groupsecagg/3 bad-share 1] ", *newest)


def of_the_pairwise_design():
    invited = invitation(newest=3)
    announced = invitation(newest=3, later=True), pairwise()

    def at_once(number=2, task="train", **lie):
        request = packet(pairwise(number=number, ahead=True, **lie))
        return invitation(number, newest=3, task=task, mask=request)

    yield vector(1, "where the limit is", invitation(), mask((4, 4, 1), design=3))
    yield vector(1, "cut off or damaged", invited, step(2, packet(pairwise())[:-16]))
    yield vector(5, "holds no update", invited, pairwise(), pairwise())
    yield vector(5, "holds no update", invited, pairwise(), unmask([0, 1, 2, 3], version=3))
    yield vector(10, "no key waiting", *announced, at_once(), at_once(3))
    yield vector(10, "no key waiting", *announced, at_once(task="evaluate"))
    yield vector(11, "did not offer", invitation(), pairwise(replaced={0: peer(0)}))
    yield vector(19, "all 4 clients must survive", invited, pairwise((4, 3, 1)))
    yield vector(
        19, "has no confirmation", invited, pairwise(federated=True, confirm=True), client=MEMBER
    )
    yield vector(19, "and no pads", invited, pairwise(pad_set=bytes(32)))
    yield vector(35, "more than doubled", *announced, at_once() | {"examples": 21})
    yield vector(35, "more than halved", *announced, at_once() | {"examples": 4.5})
    weak = pairwise(replaced={3: peer(3, public_key=bytes(32))})
    yield vector(36, "low-order public key", invited, weak)
    heavy = pairwise(federated=True, replaced={3: peer(3, signed=True, version=3, examples=1000)})
    yield vector(38, "of the weight", invited, heavy, client=MEMBER)
    yield vector(41, "deadline has passed", invited, pairwise(deadline=1))
    yield vector(41, "deadline has passed", *announced, at_once(deadline=1))


def of_a_refinement():
    invited = invitation(newest=3)
    summed = invited, pairwise(refinable=True)
    member = invited, pairwise(refinable=True, federated=True)

    yield vector(1, "where the limit is", *summed, refine(tensors=[1]))
    yield vector(1, "where the limit is", *summed, refine(tensors=[0, 0]))
    yield vector(1, "cut off or damaged", *summed, step(8, packet(refine())[:-16]))
    yield vector(3, "belongs to another round", *summed, refine(number=2))
    yield vector(5, "holds no update", *summed, refine(), refine())
    yield vector(5, "holds no update", invited, pairwise(), refine())
    short = refine([0, 1, 2]) | {"refused": "bad-survivors"}
    yield vector(5, "holds no update", *summed, short, refine())
    yield vector(6, "a second or early", invited, refine())
    yield vector(6, "a second or early", invited, mask(version=3, refinable=True), refine())
    yield vector(6, "a second or early", *summed, pairwise(refinable=True))

    infinite = digest(3, True, struct.pack("<2f", float("inf"), 0))
    replacing = pairwise(federated=True, model=infinite) | {"refused": "unusable-update"}
    rounds = invited | {"infinite": True}, replacing, invitation(2, newest=3)
    failed = MEMBER | {"ledger": {"failures": 2, "rho": 0}}
    yield vector(17, "has stopped after 3", *rounds, client=failed)

    noisy = invitation(newest=3, noise=(1, 2)), pairwise(refinable=True, ranges=[], noise=(1, 2))
    yield vector(19, "no sum is refined", *noisy)
    on_pads = mask(version=3, refinable=True, pad_set=bytes(32))
    yield vector(19, "no sum is refined", invited, on_pads)
    lax = {"federation": {"version": 1, "policy": POLICY}}
    yield vector(19, "no sum is refined", *member, client=lax)
    yield vector(19, "has a deadline", invited, mask(version=3, deadline=2**62))
    both = pairwise(refinable=True, flagged=True, packed=True)
    yield vector(19, "with flags cannot be packed", invited, both)
    for limit in 0.0, float("inf"), float("nan"):
        yield vector(19, "needs a range", *summed, refine(limit=limit))
    yield vector(25, "a range of at least", *member, refine(limit=1e-9), client=MEMBER)
    yield vector(41, "deadline has passed", *summed, refine(deadline=1))
    for survivors in [0, 1, 2], [1, 0, 2, 3], [0, 1, 2, 3, 4], []:
        yield vector(42, "was summed with", *summed, refine(survivors))
    yield vector(42, "was summed with", *member, refine([0, 1, 2]), client=MEMBER)


def term(record, name, dtype, *shape):
    return blob(record.encode()) + tensor(name, dtype, *shape)[4:]


def of_a_query():
    invited = invitation(newest=3, task="query")
    metrics = [term("metrics", "loss", "real"), term("metrics", "num-examples", "real")]
    terms = [term("arrays", "w", "float64", 2), *metrics]

    def summed(**lie):
        return pairwise(**{"query": True, "terms": terms, "ranges": []} | lie)

    yield vector(5, "holds no update", invited, summed(), summed())
    yield vector(5, "holds no update", invited, summed(), refine())
    yield vector(7, "answers no query in the clear", {"type": "query"}, client=MASKING)
    yield vector(9, "answers no query", invited, client=NOISY | MASKING)
    yield vector(9, "answers no query", invitation(newest=3, task="query", noise=(1, 2)))
    ahead = invitation(newest=3, task="query", later=True), summed()
    at_once = packet(summed(number=2, ahead=True))
    yield vector(10, "no key waiting", *ahead, invitation(2, newest=3, task="query", mask=at_once))
    yield vector(11, "needs version 3", invitation(task="query"))
    yield vector(11, "did not offer", invited, mask(replaced={0: peer(0)}))
    for other in "train", "evaluate":
        yield vector(14, "not for a query", invitation(newest=3, task="query", message_type=other))
        yield vector(14, "is not for", invitation(newest=3, task=other, message_type="query"))
        yield vector(44, "task of its invitation", invitation(newest=3, task=other), summed())
    failed = MEMBER | MASKING | {"ledger": {"failures": 3, "rho": 0}}
    yield vector(17, "has stopped after 3", invited, client=failed)
    yield vector(19, "no ranges and no noise", invited, summed(ranges=[8.0] * 3))
    yield vector(19, "no ranges and no noise", invited, summed(noise=(1, 2)))
    member = MEMBER | MASKING
    yield vector(26, "different global model", invited, summed(federated=True), client=member)
    bound = summed(federated=True, model=digest(3, True, task=b"query"))
    yield vector(5, "holds no update", invited, bound, bound, client=member)
    for first in ("int64", 2), ("float32", 2), ("real", 2), ("float64", 1, 2):
        odd = summed(terms=[term("arrays", "w", *first), *metrics])
        yield vector(33, "not those that the round is for", invited, odd)
    yield vector(33, "not those that the round is for", invited, summed(terms=terms[:2]))
    yield vector(41, "deadline has passed", invited, summed(deadline=1))
    for client in HIDING, MEMBER, {"federation": {"version": 1, "policy": POLICY}}:
        yield vector(43, "has not agreed to sums of queries", invited, client=client)
    yield vector(44, "task of its invitation", invited, summed(query=False, ranges=[8.0] * 3))
    yield vector(44, "task of its invitation", invited, pairwise(refinable=True))


# The code of each check, from the first.
CODES = """
    malformed-message unknown-version stale-message repeated-round no-update repeated-step
    in-the-clear metrics-hidden evaluation-under-noise
    no-key-waiting version-too-old noise-not-agreed too-little-noise wrong-task weight-not-agreed
    unbindable-name too-many-failures budget-spent
    impossible-settings two-clients weaker-than-federation confirmation-missing confirmation-unsafe
    no-identity range-too-narrow different-request bad-cohort not-a-member bad-signature
    not-in-cohort keys-mismatch noise-changed schema-mismatch mixed-metrics count-grew weak-key
    bad-survivors overweight not-confirmed bad-share
    deadline-passed bad-survivors queries-not-agreed wrong-task weaker-than-federation
""".split()  # noqa: SIM905


def text():
    """Return the file's content."""
    identities = [
        {
            "publicKey": base64.b64encode(key.public_key().public_bytes_raw()).decode(),
            "privateKey": base64.b64encode(key.private_bytes_raw()).decode(),
        }
        for key in IDENTITIES
    ]
    found = [
        *of_every_message(),
        *outside_a_secure_round(),
        *of_an_invitation(),
        *of_a_mask_request(),
        *of_a_list_of_survivors(),
        *of_the_pairwise_design(),
        *of_a_refinement(),
        *of_a_query(),
    ]
    vectors = [{"check": v["check"], "code": CODES[v["check"] - 1]} | v for v in found]
    content = {"version": 2, "about": ABOUT, "identities": identities, "vectors": vectors}
    return json.dumps(content, indent=1) + "\n"


if __name__ == "__main__":
    FILE.write_text(text())

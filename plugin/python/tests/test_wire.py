"""Packets, digests and the checksum, against the vectors that the Java tests read."""

import json
from hashlib import sha256
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from client_rig import message, record
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from groupsecagg._client import model_digest
from groupsecagg._client.global_model import GlobalModel
from groupsecagg._core import keys, pairwise
from groupsecagg._core.client.round_key_pair import RoundKeyPair
from groupsecagg._core.encoders.clipping_encoder import ClippingEncoder
from groupsecagg._core.encoders.measuring_encoder import MeasuringEncoder
from groupsecagg._core.encoders.noisy_encoder import NoisyEncoder
from groupsecagg._core.encoding import checksum
from groupsecagg._core.encoding.scale import Scale
from groupsecagg._core.encoding.update_schema import UpdateSchema
from groupsecagg._core.encoding.vector_layout import Noise
from groupsecagg._core.field import Q
from groupsecagg._core.segments import Segments
from groupsecagg._core.wire.answer import Answer
from groupsecagg._core.wire.invitation import Invitation
from groupsecagg._core.wire.key_announcement import KeyAnnouncement
from groupsecagg._core.wire.mask_request import MaskRequest
from groupsecagg._core.wire.member import Member
from groupsecagg._core.wire.packet import (
    Envelope,
    Kind,
    Packet,
    PacketReader,
    RoundId,
)
from groupsecagg._core.wire.refine_request import RefineRequest
from groupsecagg._core.wire.refined_update import RefinedUpdate
from groupsecagg._core.wire.unmask_request import UnmaskRequest
from groupsecagg._core.wire.versions import VERSIONS
from groupsecagg._storage.identity import Identity

VECTORS = json.loads((Path(__file__).parents[3] / "docs/test-vectors.json").read_text())
SECOND = VECTORS["secondPackets"]
THIRD = VECTORS["thirdPackets"]
V1, V2, V3 = VERSIONS[1], VERSIONS[2], VERSIONS[3]
ROUND = RoundId((1).to_bytes(8, "little") + (2).to_bytes(8, "little"), 3)


def vector(name):
    return bytes.fromhex(VECTORS["packets"][name])


def reader(name, kind):
    return PacketReader(Packet(vector(name)), kind, VERSIONS)


def announcement(version, examples, hides, ahead, schema, fits):
    envelope, secret = Envelope(ROUND, version), vector("identityPrivateKey")
    pair = RoundKeyPair(ROUND.run, [version], examples, hides, ahead, secret)
    return KeyAnnouncement(pair.member(envelope, IDENTITY), schema, fits).encode(envelope).header


IDENTITY = Identity(Ed25519PrivateKey.from_private_bytes(vector("identityPrivateKey")), Path())
TRANSCRIPT = sha256(vector("maskRequest")).digest()


def test_requests_are_read():
    assert reader("invite", Kind.INVITE).end(True)
    request = MaskRequest.decode(reader("maskRequest", Kind.MASK_REQUEST), UpdateSchema([]))
    assert (request.parameters, request.needs_confirmation, request.envelope) == (
        (0, 5, 4, 1),
        True,
        (ROUND, V1),
    )
    assert request.layout.scales == [Scale(8), Scale(0.5)]
    signed = Member(vector("boxKey"), 600).signed(Envelope(ROUND, V1), IDENTITY)
    assert request.members == {0: signed, 2: Member(bytes(32), 7)}
    signature = IDENTITY.sign(request.statement([0, 2]))
    assert signature == vector("confirmationSignature")
    unmask = UnmaskRequest.decode(reader("unmaskRequest", Kind.UNMASK_REQUEST))
    assert unmask == ([0, 2], [b"", b"\1\2"], [signature, b""])


def test_replies_are_written():
    assert announcement(V1, 600, False, False, UpdateSchema([]), True) == vector("hello")
    answer = Answer(np.arange(70_000, dtype="<u4"), 1).encode(Envelope(ROUND, V1))
    assert answer.header == vector("answerHeader")


def test_checksum():
    counted = np.arange(3000, dtype=np.uint32) % 2999
    checksum.append(Segments(counted), TRANSCRIPT)
    assert counted[-1] == VECTORS["packets"]["checksumOfCount"]


def test_model_digests():
    arrays = record({"w": np.array([[1, -2]], ">f4")})
    one = GlobalModel(message("train", {"arrays": arrays}), False, "num-examples")
    two = GlobalModel(message("train", {"b": arrays, "a": arrays}), False, "num-examples")
    digests = [model_digest.of(one.tensors, [], against_lies=True), one.digest, two.digest]
    names = ["digest", "secondDigest", "twoRecords"]
    assert [digest.hex() for digest in digests] == [VECTORS["model"][name] for name in names]


def second(name):
    return bytes.fromhex(SECOND[name])


@pytest.fixture
def mask_request():
    source = PacketReader(Packet(second("maskRequest")), Kind.MASK_REQUEST, VERSIONS)
    return MaskRequest.decode(source, UpdateSchema([]))


def test_packets_of_version_2(mask_request):
    invitation = Invitation(ROUND, (V2,), {("", "w"): 0.25}, True, (0.5, 2))
    assert (
        V2.read_invitation(PacketReader(Packet(second("invite")), Kind.INVITE, VERSIONS))
        == invitation
    )
    form = mask_request.layout.schema
    assert form.tensors == [(("", "w"), "bfloat16", (1, 3)), (("é", "n"), "int64", (2,))]
    assert form.metrics == [(("", "loss"), False, 1), (("more", "list"), True, 2)]
    for name, ahead in ("hello", False), ("helloAhead", True):
        assert announcement(V2, 6.5, True, ahead, form, fits=ahead) == second(name)
    statement = mask_request.statement([0, 2])
    assert IDENTITY.sign(statement) == second("confirmationSignature")


def test_the_vector_holds_lanes_clip_counts_and_wide_numbers(mask_request):
    changes = {"w": [6, -8, 1e6], "n": [-10.0, 4]}
    own = SimpleNamespace(
        examples=6.5,
        spread=lambda name, integers_too: None,
        changes=lambda name: [np.array(changes[name.entry])],
        largest=lambda name: max(map(abs, changes[name.entry])),
        metric=lambda name: (
            SECOND["metrics"][:1] if name.entry == "loss" else SECOND["metrics"][1:]
        ),
    )
    coding = ClippingEncoder(
        mask_request.layout, mask_request.parameters.clients, mask_request.weight(6.5), False, True
    )
    assert coding.symbols == SECOND["symbols"]
    symbols, again = np.zeros((2, coding.symbols), np.uint32)
    coding.encode(own, Segments(symbols))
    assert symbols[:6].tolist() == SECOND["valuesAndClipCounts"]
    signed = [(symbol + Q // 2) % Q - Q // 2 for symbol in symbols.tolist()]
    totals = [sum(signed[at + j] << 8 * j for j in range(16)) for at in (6, 22, 38, 55, 72)]
    blurred = [
        total / int(exact) for total, exact in zip(totals, SECOND["wideTotals"], strict=True)
    ]
    assert blurred[:2] == pytest.approx([1, 1], abs=0.5)
    assert blurred[2:] == pytest.approx([1, 1, 1], abs=2**-21)
    coding.encode(own, Segments(again))
    assert (symbols[6:38] != again[6:38]).sum() > 28, "the digits lend secret amounts"


@pytest.mark.parametrize(("multiplier", "steps"), SECOND["noiseSteps"].items())
def test_noise_leaves_the_stated_steps_for_the_clipping_norm(mask_request, multiplier, steps):
    _, clients, survivors, colluders = mask_request.parameters
    schema, noise = UpdateSchema(mask_request.layout.schema.tensors), Noise(1, float(multiplier))
    layout = mask_request.layout._replace(schema=schema, scales=[])
    assert NoisyEncoder(layout, noise, clients, survivors - colluders).steps == steps


def third(name):
    return bytes.fromhex(THIRD[name])


def third_reader(name, kind):
    return PacketReader(Packet(third(name)), kind, VERSIONS)


def third_request():
    return MaskRequest.decode(third_reader("maskRequest", Kind.MASK_REQUEST), UpdateSchema([]))


def agreements(side, own, peer, request):
    peers = {peer: request.members[peer].public_key}
    return keys.Agreements(third(f"{side}PrivateKey"), own, peers, request.transcript)


def test_packets_and_pairwise_masks_of_version_3():
    invite = third_reader("invite", Kind.INVITE)
    assert V3.read_invitation(invite) == Invitation(ROUND, (V3,), {}, True)
    invite = third_reader("inviteInAnyVersion", Kind.INVITE)
    assert V3.read_invitation(invite) == Invitation(ROUND, (V1, V2, V3), {})
    request = third_request()
    assert (request.layout.refinable, request.layout.scales) == (True, [Scale(8, flagged=True)])
    assert MeasuringEncoder(request.layout, 3, 1 / 3, 1 / 3, False).symbols == THIRD["symbols"]
    assert (request.parameters, request.deadline) == ((3, 3, 3, 1), THIRD["deadline"])
    for name, ahead in ("hello", False), ("helloAhead", True):
        assert announcement(V3, 6.5, True, ahead, request.layout.schema, ahead) == third(name)
    for side, own, peer in ("lower", 0, 2), ("higher", 2, 0):
        seeds = agreements(side, own, peer, request).pair_seeds()
        assert seeds == {peer: third("pairSeed")}
        pairwise.mask(own, seeds, Segments(symbols := np.zeros(4, np.uint32)))
        assert symbols.tolist() == THIRD[f"{side}Mask"]


def test_the_packets_and_keys_of_a_refinement():
    first = third_request()
    source = third_reader("refineRequest", Kind.REFINE_REQUEST)
    request = RefineRequest.decode(source, first.layout.schema)
    assert (request.survivors, request.deadline) == ([0, 1, 2], THIRD["deadline"] + 1)
    assert request.layout.schema.tensors == first.layout.schema.tensors
    assert request.layout.schema.metrics == first.layout.schema.metrics
    assert request.layout.scales == [Scale(0.25, from_zero=True, flagged=True)]
    assert MeasuringEncoder(request.layout, 3, 1, None, False).symbols == THIRD["refinedSymbols"]
    for side, own, peer, sign in ("lower", 0, 2, 1), ("higher", 2, 0, -1):
        kept = agreements(side, own, peer, first).for_refinement()
        assert kept == {peer: third("refinementSecret")}
        seeds = keys.refinement_seeds(kept, own, request.digest)
        assert seeds == {peer: third("refinedSeed")}
        pairwise.mask(own, seeds, Segments(symbols := np.zeros(4, np.uint32)))
        assert symbols.tolist() == [sign * symbol % Q for symbol in THIRD["lowerRefinedMask"]]
    reply = RefinedUpdate(Segments(np.arange(4, dtype="<u4"))).encode(first.envelope)
    assert reply.header == third("refinedHeader")


@pytest.mark.parametrize("ring", THIRD["rings"])
def test_neighbours(ring):
    clients, colluders = ring["clients"], ring["colluders"]
    found = [pairwise.neighbours(k, clients, colluders) for k in range(clients)]
    assert found == ring["neighbours"]

"""Packets, digests and the checksum, against the vectors that the Java tests read."""

import json
from hashlib import sha256
from pathlib import Path

import numpy as np
from client_rig import record
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from groupsecagg._core.protocol.form import Form
from groupsecagg._core.protocol.mask_request import MaskRequest
from groupsecagg._core.protocol.member import Member
from groupsecagg._core.protocol.offer import Offer
from groupsecagg._core.protocol.packet import (
    Envelope,
    Kind,
    Packet,
    PacketReader,
    PacketWriter,
    RoundId,
)
from groupsecagg._core.protocol.unmask_request import UnmaskRequest
from groupsecagg._core.quantise import checksum
from groupsecagg._strategy import global_model, model_digest
from groupsecagg._strategy.storage.identity import Identity

VECTORS = json.loads((Path(__file__).parents[3] / "docs/test-vectors.json").read_text())
ROUND = RoundId((1).to_bytes(8, "little") + (2).to_bytes(8, "little"), 3)


def vector(name):
    return bytes.fromhex(VECTORS["packets"][name])


def reader(name, kind):
    return PacketReader(Packet(vector(name)), kind)


IDENTITY = Identity(Ed25519PrivateKey.from_private_bytes(vector("identityPrivateKey")), Path())
TRANSCRIPT = sha256(vector("maskRequest")).digest()


def test_requests_are_read():
    assert reader("invite", Kind.INVITE).end(True)
    request = MaskRequest.decode(reader("maskRequest", Kind.MASK_REQUEST))
    assert (request.terms, request.confirm, request.envelope) == ((0, 5, 4, 1), True, (ROUND, 1))
    assert request.scales == [(8, False), (0.5, False)]
    signed = Member(vector("boxKey"), 600).signed(Envelope(ROUND, 1), IDENTITY)
    assert request.members == {0: signed, 2: Member(bytes(32), 7)}
    signature = IDENTITY.sign(request.confirmation(TRANSCRIPT, [0, 2]))
    assert signature == vector("confirmationSignature")
    unmask = UnmaskRequest.decode(reader("unmaskRequest", Kind.UNMASK_REQUEST))
    assert unmask == ([0, 2], [b"", b"\1\2"], [signature, b""])


def test_replies_are_written():
    offer = Offer(ROUND.run, [1], 600, False, False, vector("identityPrivateKey"))
    assert offer.hellos(ROUND, IDENTITY, Form([]), True)[1].header == vector("hello")
    answer = PacketWriter(Kind.ANSWER, Envelope(ROUND, 1)).finish(
        np.arange(70_000, dtype="<u4").tobytes()
    )
    assert answer.header == vector("answerHeader")


def test_checksum():
    counted = np.arange(3000, dtype=np.uint32) % 2999
    checksum.append(counted, TRANSCRIPT)
    assert counted[-1] == VECTORS["packets"]["checksumOfCount"]


def test_model_digest():
    model = global_model.read("", record({"w": np.array([[1, -2]], ">f4")}))
    assert model_digest.of(model, [], against_lies=True).hex() == VECTORS["model"]["digest"]

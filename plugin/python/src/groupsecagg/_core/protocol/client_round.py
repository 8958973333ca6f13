"""A client's checks and arithmetic for one round. ClientParty keeps the steps in order."""

from dataclasses import dataclass, field
from hashlib import sha256
from itertools import islice

import numpy as np

from .. import keys
from ..checks import require
from ..field import Symbols
from ..quantise import checksum
from ..quantise.quantiser import Quantiser
from ..quantise.update import Update
from ..scheme import Engine
from .mask_request import MaskRequest
from .member import Member
from .packet import VERSION, Kind, Packet, PacketReader, PacketWriter, RoundId
from .policy import ClientSettings
from .unmask_request import UnmaskRequest


@dataclass(repr=False)
class ClientRound:
    """The fields are plain values, because they must outlive the process between messages."""

    run: bytes
    number: int
    model_digest: bytes
    examples: int
    box_secret: bytes = field(default_factory=keys.new_box_key)
    # What masking leaves for the later steps.
    request: bytes = b""
    own_index: int = -1
    own_share: bytes = b""
    incoming_keys: list[bytes] = field(default_factory=list)
    piece_size: int = 0
    confirmed: list[int] = field(default_factory=list)

    @property
    def round_id(self) -> RoundId:
        return RoundId(self.run, self.number)

    def hello(self, settings: ClientSettings) -> Packet:
        out = PacketWriter(Kind.HELLO, self.round_id)
        return self._member(settings).write(out).u32(0).finish()  # No pads.

    def mask(
        self, settings: ClientSettings, request: MaskRequest, header: bytes, update: Update
    ) -> Packet:
        own = self._check(settings, request)
        cohort_examples = sum(member.examples for member in request.members.values())
        quantiser = Quantiser(update.layout, request.ranges, request.terms.clients, cohort_examples)
        engine = _engine(request)
        transcript = sha256(header).digest()
        peers = {peer: member.box_key for peer, member in request.members.items() if peer != own}
        channels = keys.channels(self.box_secret, own, peers, transcript)
        self.box_secret = b""

        self.piece_size = engine.piece_size(update.layout.symbols)
        vector = np.zeros(engine.pieces * self.piece_size, np.uint32)
        quantiser.encode(update, self.examples, vector)
        checksum.append(vector, transcript)
        shares = engine.mask(own, vector)

        self.request, self.own_index, self.own_share = header, own, shares[own]
        self.incoming_keys = [b"" if k == own else channels[k][1] for k in request.members]
        boxes = [
            b"" if k == own else keys.seal(channels[k][0], shares[k], transcript)
            for k in request.members
        ]
        out = PacketWriter(Kind.MASKED, self.round_id).items(boxes, PacketWriter.blob)
        return out.finish(_payload(vector))

    def confirm(self, settings: ClientSettings, survivors: list[int]) -> Packet:
        request, transcript = self._masked()
        self._check_list(request, survivors)
        if settings.identity is None:
            raise ValueError(_NO_IDENTITY)
        self.confirmed = survivors
        signature = settings.identity.sign(request.confirmation(transcript, survivors))
        return PacketWriter(Kind.CONFIRMATION, self.round_id).blob(signature).finish()

    def answer(self, unmask: UnmaskRequest) -> Packet:
        request, transcript = self._masked()
        self._check_list(request, unmask.survivors)
        if request.confirm:
            self._check_confirmations(request, transcript, unmask)
        shares = {
            owner: self.own_share
            if owner == self.own_index
            else keys.unseal(self.incoming_keys[owner], box, transcript, owner)
            for owner, box in zip(unmask.survivors, unmask.boxes, strict=True)
        }
        answer = _engine(request).answer(self.own_index, shares, self.piece_size)
        return PacketWriter(Kind.ANSWER, self.round_id).finish(_payload(answer))

    def _member(self, settings: ClientSettings) -> Member:
        member = Member(keys.public_box_key(self.box_secret), self.examples)
        return member.signed(self.round_id, settings.identity)

    def _masked(self) -> tuple[MaskRequest, bytes]:
        reader = PacketReader(Packet(self.request), Kind.MASK_REQUEST)
        return MaskRequest.decode(reader), sha256(self.request).digest()

    def _check(self, settings: ClientSettings, request: MaskRequest) -> int:
        """Checks the request against what this client knows, and returns its index."""
        terms, members = request.terms, request.members
        settings.policy.check_terms(terms, request.confirm)
        for limit in request.ranges:
            settings.policy.check_range(limit)
        require(not request.confirm or settings.identity is not None, _NO_IDENTITY)
        require(
            request.model == self.model_digest,
            "this client was sent a different global model or configuration than the round is for;"
            " send all clients the same, and give the server and clients the same federation file"
            " or none",
        )
        require(
            len(members) >= terms.survivors,
            f"the cohort of {len(members)} is smaller than the {terms.survivors} survivors needed;"
            " check the server",
        )
        unique = [key for m in members.values() for key in (m.box_key, m.identity) if key]
        require(
            len(set(unique)) == len(unique), "the cohort lists a client twice; check the server"
        )
        for member in members.values():
            settings.policy.check_member(member, self.round_id)
        # In a colluder's place under its own name, a second instance of a client could sign twice.
        stated = self._member(settings)._replace(signature=b"")
        own = next((k for k, m in members.items() if m._replace(signature=b"") == stated), -1)
        require(
            own >= 0,
            "the cohort lacks this client's key, identity and example count: they were swapped;"
            " check the server",
        )
        require(
            not request.pad_set and len(members) == terms.clients,
            "the round does not match this client's keys: a Python client has no pads; all clients"
            " must use seeds",
        )
        return own

    def _check_list(self, request: MaskRequest, survivors: list[int]) -> None:
        require(
            survivors == sorted(request.members.keys() & survivors),
            "the survivor list is padded with repeats or strangers, or out of order; check the"
            " server",
        )
        needed = request.terms.survivors
        require(
            len(survivors) >= needed,
            f"the survivor list is short: {len(survivors)} of the {needed} needed; check the"
            " server",
        )
        require(
            self.own_index in survivors,
            "the survivor list leaves out this client; check the server",
        )

    def _check_confirmations(
        self, request: MaskRequest, transcript: bytes, unmask: UnmaskRequest
    ) -> None:
        require(
            unmask.survivors == self.confirmed,
            "the survivor list is not the one this client confirmed; check the server",
        )
        statement = request.confirmation(transcript, self.confirmed)
        signers = (
            signer
            for signer, signature in zip(self.confirmed, unmask.signatures, strict=True)
            if request.members[signer].has_signed(statement, signature)
        )
        needed = request.terms.survivors
        valid = len(list(islice(signers, needed)))
        require(
            valid == needed,
            f"only {valid} of the {needed} clients needed confirmed this survivor list: others may"
            " have been shown another; check the server",
        )


_NO_IDENTITY = (
    "the server confirms survivors, which needs an identity; start this node with"
    " groupsecagg-federation and groupsecagg-identity in --node-config"
)


def _engine(request: MaskRequest) -> Engine:
    try:
        return Engine(*request.terms, VERSION)
    except ValueError as error:
        raise ValueError(f"the server's settings are impossible: {error}") from None


def _payload(symbols: Symbols) -> memoryview:
    return symbols.astype("<u4", copy=False).data.cast("B")

"""A client's arithmetic for one round. Client keeps the steps in order."""

import struct
from dataclasses import dataclass, field
from hashlib import sha256

import numpy as np

from .. import keys
from ..encoding import checksum
from ..encoding.contribution import Contribution
from ..encoding.exact_encoder import ExactEncoder
from ..encoding.noise import Noise
from ..encoding.noisy_encoder import NoisyEncoder
from ..field import Symbols
from ..policy import mask_checks, survivor_checks
from ..refusal import require
from ..wire.mask_request import GROWTH, MaskRequest
from ..wire.packet import Kind, Packet, PacketReader, PacketWriter, RoundId
from ..wire.unmask_request import UnmaskRequest
from .client_settings import ClientSettings
from .round_key_pair import RoundKeyPair

_COUNT = struct.Struct("<d")


@dataclass(repr=False)
class ClientRound:
    """The fields are plain values, because they must outlive the process between messages."""

    # From the invitation.
    run: bytes
    number: int
    hello_ahead: bool
    noise: list[float]
    # What masking leaves for the later steps.
    version: int = 0
    request: bytes = b""
    examples: float = 0
    own_index: int = -1
    own_share: bytes = b""
    incoming_keys: list[bytes] = field(default_factory=list)
    piece_size: int = 0
    confirmed: list[int] = field(default_factory=list)

    @property
    def round_id(self) -> RoundId:
        return RoundId(self.run, self.number)

    def mask(
        self,
        settings: ClientSettings,
        request: MaskRequest,
        header: bytes,
        offer: RoundKeyPair,
        own: Contribution,
    ) -> Packet:
        noise = Noise(*self.noise) if self.noise else None
        stated = offer.member(request.envelope, settings.identity)
        index = mask_checks.check_round(request, settings.policy, stated, own)
        form = mask_checks.check_form(request, settings.policy, noise, own)
        coding = (
            ExactEncoder(request, form, settings.policy)
            if noise is None
            else NoisyEncoder(request, form, noise)
        )
        engine = request.engine()
        transcript = sha256(header).digest()
        peers = {k: member.public_key for k, member in request.members.items() if k != index}
        channels = keys.channels(offer.agreement_key, index, peers, transcript)
        if noise is not None:
            settings.charge(noise)

        self.piece_size = engine.piece_size(coding.symbols)
        vector = np.zeros(engine.pieces * self.piece_size, np.uint32)
        # In a mode that the app set, an underflow could be a refusal that the data chose.
        with np.errstate(all="ignore"):
            coding.encode(own, vector)
        checksum.append(vector, transcript)
        shares = engine.mask(index, vector)

        self.version, self.request, self.examples = request.envelope.version, header, own.examples
        self.own_index, self.own_share = index, shares[index]
        self.incoming_keys = [b"" if k == index else channels[k][1] for k in request.members]
        # Where counts were stated ahead, the true one goes with each share.
        count = _COUNT.pack(own.examples) if stated.ahead else b""
        boxes = [
            b"" if k == index else keys.seal(channels[k][0], shares[k] + count, transcript)
            for k in request.members
        ]
        out = PacketWriter(Kind.MASKED, request.envelope).items(boxes, PacketWriter.blob)
        return out.finish(_payload(vector))

    def confirm(self, settings: ClientSettings, survivors: list[int]) -> Packet:
        request, transcript = self._masked()
        survivor_checks.check_list(request, self.own_index, survivors, settings.policy)
        if settings.identity is None:
            raise ValueError(mask_checks.NO_IDENTITY)
        self.confirmed = survivors
        signature = settings.identity.sign(request.confirmation(transcript, survivors))
        return PacketWriter(Kind.CONFIRMATION, request.envelope).blob(signature).finish()

    def answer(self, settings: ClientSettings, unmask: UnmaskRequest) -> Packet:
        request, transcript = self._masked()
        survivor_checks.check_list(request, self.own_index, unmask.survivors, settings.policy)
        if request.confirm:
            survivor_checks.check_confirmations(request, transcript, self.confirmed, unmask)
        shares = {
            owner: keys.unseal(self.incoming_keys[owner], box, transcript, owner)
            for owner, box in zip(unmask.survivors, unmask.boxes, strict=True)
            if owner != self.own_index
        }
        if request.ahead:
            counts = [self.examples, *(_true_count(request, *item) for item in shares.items())]
            settings.policy.check_weights(counts, request.terms.colluders)
            shares = {owner: share[: -_COUNT.size] for owner, share in shares.items()}
        shares[self.own_index] = self.own_share
        answer = request.engine().answer(self.own_index, shares, self.piece_size)
        return PacketWriter(Kind.ANSWER, request.envelope).finish(_payload(answer))

    def _masked(self) -> tuple[MaskRequest, bytes]:
        reader = PacketReader(Packet(self.request), Kind.MASK_REQUEST)
        return MaskRequest.decode(reader), sha256(self.request).digest()


def _true_count(request: MaskRequest, owner: int, share: bytes) -> float:
    count: float = _COUNT.unpack(share[-_COUNT.size :])[0] if len(share) >= _COUNT.size else 0
    require(
        0 < count <= GROWTH * request.members[owner].examples,
        f"client {owner} sealed an impossible example count; check its version",
    )
    return count


def _payload(symbols: Symbols) -> memoryview:
    return symbols.astype("<u4", copy=False).data.cast("B")

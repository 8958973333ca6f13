"""The steps of a round. Each state holds only what exists at that step.

A state's method checks a request, acts on it, and returns the next state with the reply.
"""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .. import keys, pairwise
from ..encoding.update_encoder import Contribution, UpdateEncoder
from ..encoding.vector_layout import Noise
from ..field import Symbols
from ..policy import mask_checks, refine_checks, survivor_checks, weight_check
from ..policy.invitation_checks import CheckedInvitation
from ..policy.mask_checks import CheckedMaskRequest
from ..policy.policy import Policy
from ..policy.survivor_checks import CheckedSurvivors
from ..refusal import Refusal, demand, refusing, require
from ..wire.answer import Answer
from ..wire.confirm_request import ConfirmRequest
from ..wire.confirmation import Confirmation
from ..wire.key_announcement import KeyAnnouncement
from ..wire.mask_request import GROWTH, MaskRequest
from ..wire.masked_update import MaskedUpdate
from ..wire.member import SigningKey
from ..wire.packet import Envelope, Packet, RoundId
from ..wire.refine_request import RefineRequest
from ..wire.refined_update import RefinedUpdate
from ..wire.unmask_request import UnmaskRequest
from . import vectors
from .keys_ahead import Task
from .round_key_pair import RoundKeyPair

_COUNT = struct.Struct("<d")


class ClientSettings(NamedTuple):
    policy: Policy
    identity: SigningKey | None
    # Records a round's noise before a masked update leaves, or refuses the round.
    charge: Callable[[Noise], object]
    # Records that the server is about to learn of a failure that depends on the data.
    count_failure: Callable[[], object]


class HeldUpdate(NamedTuple):
    """What a client keeps after masking, in a round whose sum may be refined."""

    own: Contribution
    # What it shares with each peer that could be its neighbour on the survivors' ring.
    secrets: dict[int, bytes]


class Idle:
    """No round is under way."""


class Answered(Idle):
    """The round is over, and nothing of it is left."""


@dataclass(frozen=True, repr=False, eq=False)
class Invited:
    """The app may run. If the mask request came along, the key pair was announced ahead."""

    invitation: CheckedInvitation
    task: Task
    announced: RoundKeyPair | None

    def hold(self, settings: ClientSettings, own: Contribution) -> tuple["Trained", list[Packet]]:
        """Keeps the app's update, and announces a new key in each version that can carry it."""
        round_id, versions, proposed, wants_key_ahead, noise = self.invitation
        key_ahead_for = self.task if wants_key_ahead else None
        if self.announced is not None:
            return Trained(round_id, noise, key_ahead_for, self.announced, own), []
        versions = [version for version in versions if version.can_carry(own)]
        demand(
            "version-too-old",
            versions,
            "the reply has other tensors than the global model, or a fractional example count; use"
            " the same architecture everywhere, or upgrade the server to GroupSecAgg 0.2.0 or"
            " later",
        )
        hides = settings.policy.hide_metrics
        pair = RoundKeyPair(round_id.run, versions, own.examples, hides, ahead=False)
        names = [tensor.name for tensor in own.schema.tensors]
        fits = not any(own.largest(name) > proposed.get(name, math.inf) for name in names)
        replies = [
            KeyAnnouncement(pair.member(to, settings.identity), own.schema, fits).encode(to)
            for to in (Envelope(round_id, version) for version in versions)
        ]
        return Trained(round_id, noise, key_ahead_for, pair, own), replies


@dataclass(frozen=True, repr=False, eq=False)
class Trained:
    """The client holds its update in the clear, and the key pair of the round."""

    round_id: RoundId
    noise: Noise | None
    # The task for whose next round the server wants a key beside the masked update, if it does.
    key_ahead_for: Task | None
    key_pair: RoundKeyPair
    own: Contribution

    def mask(
        self, settings: ClientSettings, request: MaskRequest
    ) -> tuple["Masked | Summed | Answered", Packet]:
        version = request.envelope.version
        # Check 11: the server must not fall back to a version that this client ruled out.
        demand(
            "version-too-old",
            version in self.key_pair.versions,
            f"the round is in version {version.number} of the protocol, which this client did not"
            " offer; check the server",
        )
        announced = self.key_pair.member(request.envelope, settings.identity)
        checked = mask_checks.check(request, settings.policy, announced, self.noise, self.own)
        self._check_infinities(settings, request)
        # Check 19: the encoder and the scheme refuse ranges, noise and sizes that would overflow.
        with refusing("impossible-settings"):
            if request.parameters.is_pairwise:
                return self._mask_pairwise(settings, checked)
            return self._mask_with_shares(settings, checked)

    def _check_infinities(self, settings: ClientSettings, request: MaskRequest) -> None:
        # Check 17: only a refinable sum can replace an infinity, and whether the app did so depends
        # on the data.
        for name, _, _ in request.layout.schema.tensors:
            if not request.layout.refinable and self.own.replaces_infinity(name):
                settings.count_failure()
                raise Refusal(
                    "unusable-update",
                    "the reply replaces an infinity of the global model, which this round cannot"
                    " average; start from finite values"
                    if settings.policy.hide_metrics
                    else f"tensor '{name}' is not finite in the global model where the reply is,"
                    " which cannot be averaged with pads, a set range or an older release; start"
                    " from finite values there",
                )

    def _mask_pairwise(
        self, settings: ClientSettings, checked: CheckedMaskRequest
    ) -> tuple["Summed | Answered", Packet]:
        request, index = checked
        _, clients, _, colluders = request.parameters
        encoder = vectors.encoder(checked, settings.policy, self.own.examples)
        agreed, held = self._agree(checked, pairwise.neighbours(index, clients, colluders))
        vector = self._encode(settings, request, encoder, pairwise.vector_size(encoder.symbols))
        pairwise.mask(index, agreed.pair_seeds(), vector)
        cohort = survivor_checks.whole_cohort(checked)
        following = Summed(checked, cohort, held) if held else Answered()
        return following, MaskedUpdate([], vector).encode(request.envelope)

    def _mask_with_shares(
        self, settings: ClientSettings, checked: CheckedMaskRequest
    ) -> tuple["Masked", Packet]:
        request, index = checked
        examples, engine = self.own.examples, request.engine()
        encoder = vectors.encoder(checked, settings.policy, examples)
        agreed, held = self._agree(checked, [k for k in request.members if k != index])
        channels = agreed.channels()
        piece_size = engine.piece_size(encoder.symbols)
        vector = self._encode(settings, request, encoder, engine.pieces * piece_size)
        shares = engine.mask(index, vector)

        # Counts that were announced ahead are old, so each peer gets the true one for check 38.
        count = _COUNT.pack(examples) if request.ahead else b""
        encrypted = [
            b"" if k == index else keys.seal(channels[k][0], shares[k] + count, request.transcript)
            for k in request.members
        ]
        incoming_keys = [b"" if k == index else channels[k][1] for k in request.members]
        masked = Masked(checked, examples, piece_size, shares[index], incoming_keys, held)
        return masked, MaskedUpdate(encrypted, vector).encode(request.envelope)

    # Check 36: with a public key of low order, the server would know the agreed keys.
    @refusing("weak-key")
    def _agree(
        self, checked: CheckedMaskRequest, peers: list[int]
    ) -> tuple[keys.Agreements, HeldUpdate | None]:
        request, index = checked
        public = {k: request.members[k].public_key for k in peers}
        agreed = keys.Agreements(self.key_pair.agreement_key, index, public, request.transcript)
        refinable = request.layout.refinable
        return agreed, HeldUpdate(self.own, agreed.for_refinement()) if refinable else None

    def _encode(
        self, settings: ClientSettings, request: MaskRequest, encoder: UpdateEncoder, size: int
    ) -> Symbols:
        """Returns the vector to mask, once its noise has been charged to the privacy budget."""
        if self.noise is not None:
            settings.charge(self.noise)
        return vectors.encode(self.own, encoder, size, request.transcript)


@dataclass(frozen=True, repr=False, eq=False)
class Masked:
    """The key pair is gone. What is left serves to answer for one list, and to refine its sum."""

    checked: CheckedMaskRequest
    examples: float
    piece_size: int
    own_share: bytes
    # The key that opens each peer's encrypted share.
    incoming_keys: list[bytes]
    held: HeldUpdate | None

    def confirm(
        self, settings: ClientSettings, confirm: ConfirmRequest
    ) -> tuple["Confirmed", Packet]:
        request = self.checked.request
        survivors = survivor_checks.check(confirm.survivors, self.checked, settings.policy)
        if settings.identity is None:
            raise Refusal("no-identity", mask_checks.NO_IDENTITY)
        signature = settings.identity.sign(request.statement(survivors))
        return Confirmed(self, survivors), Confirmation(signature).encode(request.envelope)

    def answer(self, policy: Policy, unmask: UnmaskRequest) -> tuple["Summed | Answered", Packet]:
        """Answers in a round that needs no confirmation."""
        assert not self.checked.request.needs_confirmation
        survivors = survivor_checks.check(unmask.survivors, self.checked, policy)
        return _answer(self, policy, survivors, unmask.encrypted_shares)


@dataclass(frozen=True, repr=False, eq=False)
class Confirmed:
    """The client has signed one list of survivors, and will answer for no other."""

    masked: Masked
    signed: CheckedSurvivors

    def answer(self, policy: Policy, unmask: UnmaskRequest) -> tuple["Summed | Answered", Packet]:
        survivors = survivor_checks.check(unmask.survivors, self.masked.checked, policy)
        survivor_checks.check_confirmations(unmask, self.masked.checked.request, self.signed)
        return _answer(self.masked, policy, survivors, unmask.encrypted_shares)


@dataclass(frozen=True, repr=False, eq=False)
class Summed:
    """The update is in the sum of these survivors, which may turn out void or too coarse."""

    checked: CheckedMaskRequest
    survivors: CheckedSurvivors
    held: HeldUpdate

    def refine(self, policy: Policy, request: RefineRequest) -> tuple[Answered, Packet]:
        """Masks the same update once more, under pairwise keys among the same survivors."""
        refine = refine_checks.check(request, self.survivors, policy)
        (first, index), own = self.checked, self.held.own
        # Check 19: the encoder refuses ranges that would overflow.
        with refusing("impossible-settings"):
            encoder = vectors.refinement_encoder(self.checked, refine, policy, own.examples)
        place, colluders = self.survivors.index(index), first.parameters.colluders
        ring = (
            self.survivors[k] for k in pairwise.neighbours(place, len(self.survivors), colluders)
        )
        seeds = keys.refinement_seeds({k: self.held.secrets[k] for k in ring}, index, refine.digest)
        vector = vectors.encode(own, encoder, pairwise.vector_size(encoder.symbols), refine.digest)
        pairwise.mask(index, seeds, vector)
        return Answered(), RefinedUpdate(vector).encode(first.envelope)


State = Idle | Invited | Trained | Masked | Confirmed | Summed


# Check 40: a share opens only under the same transcript, so the server cannot forge one, or sum
# clients who were shown different mask requests.
@refusing("bad-share")
def _answer(
    masked: Masked, policy: Policy, survivors: CheckedSurvivors, encrypted: list[memoryview]
) -> tuple[Summed | Answered, Packet]:
    request, index = masked.checked
    shares = {
        owner: keys.unseal(masked.incoming_keys[owner], share, request.transcript, owner)
        for owner, share in zip(survivors, encrypted, strict=True)
        if owner != index
    }
    if request.ahead:
        counts = [_true_count(request, owner, share) for owner, share in shares.items()]
        weight_check.check([masked.examples, *counts], request, policy)
        shares = {owner: share[: -_COUNT.size] for owner, share in shares.items()}
    shares[index] = masked.own_share
    symbols = request.engine().answer(index, shares, masked.piece_size)
    following = Summed(masked.checked, survivors, masked.held) if masked.held else Answered()
    return following, Answer(symbols).encode(request.envelope)


def _true_count(request: MaskRequest, owner: int, share: bytes) -> float:
    count: float = _COUNT.unpack(share[-_COUNT.size :])[0] if len(share) >= _COUNT.size else 0
    require(
        0 < count <= GROWTH * request.members[owner].examples,
        f"client {owner} sealed an impossible example count; check its version",
    )
    return count

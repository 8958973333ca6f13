"""The steps that sign one list of survivors, and answer for it."""

import struct
from dataclasses import dataclass

from .. import keys
from ..policy import mask_checks, survivor_checks, weight_check
from ..policy.mask_checks import CheckedMaskRequest
from ..policy.policy import Policy
from ..policy.survivor_checks import CheckedSurvivors
from ..refusal import Refusal, bad_share, refusing
from ..wire.answer import Answer
from ..wire.confirm_request import ConfirmRequest
from ..wire.confirmation import Confirmation
from ..wire.mask_request import GROWTH, MaskRequest
from ..wire.packet import Packet
from ..wire.unmask_request import UnmaskRequest
from .client_settings import ClientSettings
from .idle import Answered
from .summed import HeldUpdate, Summed

# With keys that were announced ahead, a share ends with its sender's true example count.
TRUE_COUNT = struct.Struct("<d")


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

    def answer(self, policy: Policy, unmask: UnmaskRequest) -> tuple[Summed | Answered, Packet]:
        """Answers in a round that needs no confirmation."""
        assert not self.checked.request.needs_confirmation
        survivors = survivor_checks.check(unmask.survivors, self.checked, policy)
        return _answer(self, policy, survivors, unmask.encrypted_shares)


@dataclass(frozen=True, repr=False, eq=False)
class Confirmed:
    """The client has signed one list of survivors, and will answer for no other."""

    masked: Masked
    signed: CheckedSurvivors

    def answer(self, policy: Policy, unmask: UnmaskRequest) -> tuple[Summed | Answered, Packet]:
        survivors = survivor_checks.check(unmask.survivors, self.masked.checked, policy)
        survivor_checks.check_confirmations(unmask, self.masked.checked.request, self.signed)
        return _answer(self.masked, policy, survivors, unmask.encrypted_shares)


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
        shares = {owner: share[: -TRUE_COUNT.size] for owner, share in shares.items()}
    shares[index] = masked.own_share
    engine = request.engine()
    answer = Answer(engine.answer(index, shares, masked.piece_size), engine.pieces)
    following = Summed(masked.checked, survivors, masked.held) if masked.held else Answered()
    return following, answer.encode(request.envelope)


def _true_count(request: MaskRequest, owner: int, share: bytes) -> float:
    end = share[-TRUE_COUNT.size :]
    count: float = TRUE_COUNT.unpack(end)[0] if len(end) == TRUE_COUNT.size else 0
    if not 0 < count <= GROWTH * request.members[owner].examples:
        raise bad_share(
            owner, f"client {owner} sealed an impossible example count; check its version"
        )
    return count

"""How a client takes part."""

from collections.abc import Callable
from typing import NamedTuple

from ..encoding.noise import Noise
from ..policy.policy import Policy
from ..privacy import Privacy
from ..refusal import require
from ..wire.invitation import Invitation
from ..wire.member import SigningKey


class ClientSettings(NamedTuple):
    policy: Policy
    identity: SigningKey | None = None
    hide_metrics: bool = False
    # The least noise that it accepts.
    privacy: Privacy | None = None
    # Records a round's noise before a masked update leaves, or refuses the round.
    charge: Callable[[Noise], object] = lambda noise: None

    def admit(self, invitation: Invitation, training: bool) -> Invitation:
        """Returns the invitation with this client's own demands added, or refuses it."""
        noise, privacy = invitation.noise, self.privacy
        hide = self.hide_metrics or noise is not None
        second = hide or privacy is not None or self.policy.is_strict_federation
        require(
            not second or invitation.newest > 1,
            "this client's settings need version 2 of the protocol; upgrade the server to"
            " GroupSecAgg 0.2.0 or later",
        )
        require(
            training or (noise is None and privacy is None),
            "this client evaluates nothing under differential privacy; evaluate on the server's"
            " data",
        )
        # Noise hides failures, so a token amount would let a sum of U be one update and failures.
        require(
            noise is None or privacy is not None or not self.policy.members,
            "a member adds only noise that it agreed to; put privacy in the federation file, or set"
            " it on each client",
        )
        if privacy is not None:
            require(
                noise is not None
                and noise.multiplier >= privacy.noise_multiplier
                and noise.clip_norm <= privacy.clip_norm,
                f"this client demands a noise multiplier of at least {privacy.noise_multiplier} and"
                f" a clipping norm of at most {privacy.clip_norm}; give the server the same privacy"
                " setting",
            )
        return invitation._replace(
            oldest=2 if second else invitation.oldest,
            ahead=invitation.ahead and training,
            proposed={} if hide or self.policy.members else invitation.proposed,
        )

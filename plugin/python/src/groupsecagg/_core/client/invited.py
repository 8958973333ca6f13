"""The step from an accepted invitation to the key announcement."""

import math
from dataclasses import dataclass

from ..encoding.update_encoder import Contribution
from ..policy.invitation_checks import CheckedInvitation
from ..policy.task import Task
from ..refusal import demand
from ..wire.key_announcement import KeyAnnouncement
from ..wire.packet import Envelope, Packet
from .client_settings import ClientSettings
from .round_key_pair import RoundKeyPair
from .trained import Trained


@dataclass(frozen=True, repr=False, eq=False)
class Invited:
    """The app may run. If the mask request came along, the key pair was announced ahead."""

    invitation: CheckedInvitation
    task: Task
    announced: RoundKeyPair | None

    def hold(self, settings: ClientSettings, own: Contribution) -> tuple[Trained, list[Packet]]:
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

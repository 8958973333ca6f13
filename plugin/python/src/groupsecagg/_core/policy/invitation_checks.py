"""What a client verifies before it runs its app."""

from typing import NewType

from ..refusal import demand
from ..wire.invitation import Invitation
from .policy import Policy
from .task import Task

CheckedInvitation = NewType("CheckedInvitation", Invitation)


def check(invitation: Invitation, policy: Policy, task: Task) -> CheckedInvitation:
    """Returns the invitation, narrowed to what this client's policy allows, or refuses it."""
    if task is Task.QUERY:
        return _check_query(invitation, policy)
    noise, privacy, training = invitation.noise, policy.privacy, task is Task.TRAIN
    hides = policy.hide_metrics or noise is not None
    protected = hides or privacy is not None or policy.is_strict_federation
    versions = [v for v in invitation.versions if v.has_protections or not protected]
    # Check 11: the server must not fall back to a version that lacks this client's protections.
    demand(
        "version-too-old",
        versions,
        "this client's settings need version 2 of the protocol; upgrade the server to"
        " GroupSecAgg 0.2.0 or later",
    )
    if not training:
        check_evaluation(under_noise=noise is not None or privacy is not None)
    # Check 12: under noise, a client whose app fails sends noise alone. With a token amount of it,
    # a server that makes all apps but one fail would read that one's update from the sum.
    demand(
        "noise-not-agreed",
        noise is None or privacy is not None or not policy.is_federation,
        "a member adds only noise that it agreed to; put privacy in the federation file, or set it"
        " on each client",
    )
    if privacy is not None:
        # Check 13: less noise, or a larger norm, would weaken the privacy guarantee.
        demand(
            "too-little-noise",
            noise is not None
            and noise.multiplier >= privacy.noise_multiplier
            and noise.clip_norm <= privacy.clip_norm,
            f"this client demands a noise multiplier of at least {privacy.noise_multiplier} and a"
            f" clipping norm of at most {privacy.clip_norm}; give the server the same privacy"
            " setting",
        )
    # Whether an update fits a proposed range is one bit of the data, and it travels in the clear.
    proposed = {} if hides or policy.is_federation else invitation.proposed
    can_send_ahead = training or all(version.has_evaluation_keys_ahead for version in versions)
    ahead = invitation.wants_key_ahead and can_send_ahead
    return CheckedInvitation(Invitation(invitation.round_id, versions, proposed, ahead, noise))


def _check_query(invitation: Invitation, policy: Policy) -> CheckedInvitation:
    versions = [version for version in invitation.versions if version.has_queries]
    # Check 11: an older version cannot say that its vector is a query's.
    demand(
        "version-too-old",
        versions,
        "a sum of queries needs version 3 of the protocol; upgrade the server to GroupSecAgg 0.3.0"
        " or later",
    )
    check_evaluation(under_noise=invitation.noise is not None or policy.privacy is not None)
    # Check 43: exact totals are a disclosure of their own, which such a site has not agreed to by
    # agreeing to train.
    demand(
        "queries-not-agreed",
        policy.mask_queries or not (policy.hide_metrics or policy.is_federation),
        "this client hides its metrics or has a federation, and has not agreed to sums of queries;"
        " set mask_queries=True on it",
    )
    return CheckedInvitation(Invitation(invitation.round_id, versions, {}))


def check_evaluation(under_noise: bool) -> None:
    # Check 9: metrics carry no noise, so they would reveal what the noise is there to hide.
    demand(
        "evaluation-under-noise",
        not under_noise,
        "this client evaluates nothing under differential privacy, and answers no query; evaluate"
        " on the server's data",
    )

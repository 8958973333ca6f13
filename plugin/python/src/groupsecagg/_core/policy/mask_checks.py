"""What a client verifies before it masks its update."""

from typing import NamedTuple

from ..encoding.scale import INTEGER_RANGE
from ..encoding.update_encoder import Contribution
from ..encoding.update_schema import UpdateSchema
from ..encoding.vector_layout import Noise, VectorLayout
from ..queries import query_schemas
from ..refusal import Refusal, demand
from ..wire.mask_request import GROWTH, MaskRequest
from ..wire.member import Member
from . import deadline_check, weight_check
from .policy import Policy

NO_IDENTITY = (
    "the server confirms survivors, which needs an identity; start this node with"
    " groupsecagg-federation and groupsecagg-identity in --node-config"
)


class CheckedMaskRequest(NamedTuple):
    request: MaskRequest
    own_index: int


def check(
    request: MaskRequest, policy: Policy, announced: Member, noise: Noise | None, own: Contribution
) -> CheckedMaskRequest:
    """`announced` is what this client stated about itself, and `noise` is its invitation's."""
    _check_task(request.layout, own)
    if request.parameters.is_pairwise:
        _check_pairwise_parameters(request)
    _check_parameters(request, policy)
    # Check 19: noise and a version 1 federation allow one sum only.
    demand(
        "impossible-settings",
        not request.layout.refinable
        or (request.layout.noise is None and not request.pad_set and policy.lets_ranges_follow),
        "the server's settings are impossible: no sum is refined with noise, pads or a version 1"
        " federation",
    )
    demand(
        "impossible-settings",
        request.parameters.is_pairwise or request.deadline is None,
        "the server's settings are impossible: only the pairwise design has a deadline",
    )
    # Check 24: the client must not mask an update and then be unable to sign.
    demand("no-identity", not request.needs_confirmation or announced.identity, NO_IDENTITY)
    # Check 26: a server that told all clients but one not to learn would read that one's update.
    demand(
        "different-request",
        request.request_digest == own.request_digest(request.envelope.version.has_strong_digest),
        "this client was sent a different global model or configuration than the round is for; give"
        " the server and clients the same federation file or none, and send all clients the same",
    )
    _check_cohort(request, announced)
    if policy.is_federation:
        _check_members(request, policy)
    own_index = _find(request, announced)
    # Check 31: this client has only seeds, which must not stand in for pads. With seeds, every
    # one of the K clients needs a public key.
    demand(
        "keys-mismatch",
        not request.pad_set and len(request.members) == request.parameters.clients,
        "the round does not match this client's keys: a Python client has no pads; all clients must"
        " use seeds",
    )
    # Check 35: the weights were scaled for the announced counts, so the sum could overflow.
    demand(
        "count-grew",
        own.examples <= GROWTH * announced.examples,
        "its example count has more than doubled since the round was scaled; it joins again next"
        " round",
    )
    _check_layout(request, policy, noise, own)
    if request.parameters.is_pairwise:
        _check_pairwise_weights(request, policy, announced, own)
    deadline_check.check(request.deadline)
    return CheckedMaskRequest(request, own_index)


def _check_task(layout: VectorLayout, own: Contribution) -> None:
    # Check 44: a query's vector is exact and unweighted, so an update in it would escape spreading,
    # ranges and noise.
    demand(
        "wrong-task",
        layout.query == own.is_query,
        "the request is not for the task of its invitation; check the server",
    )
    # Check 19: a query's encoder would ignore them, and the audit log would record noise that was
    # not added.
    demand(
        "impossible-settings",
        not layout.query or (not layout.scales and layout.noise is None),
        "the server's settings are impossible: a query has no ranges and no noise",
    )


def _check_pairwise_parameters(request: MaskRequest) -> None:
    _, clients, survivors, _ = request.parameters
    # Check 19: pairwise masks cancel only in the sum of all clients, and the round ends with the
    # masked update. The server must not pass other checks by promising steps that never come.
    demand(
        "impossible-settings",
        survivors == clients,
        f"the server's settings are impossible: in the pairwise design all {clients} clients must"
        f" survive, got {survivors}",
    )
    demand(
        "impossible-settings",
        not request.needs_confirmation and not request.pad_set,
        "the server's settings are impossible: the pairwise design has no confirmation and no pads",
    )


def _check_pairwise_weights(
    request: MaskRequest, policy: Policy, announced: Member, own: Contribution
) -> None:
    """The cohort is the only list of survivors, and no peer learns this client's true count."""
    # Check 35: peers rely on the announced count. If this client weighed much less, the sum could
    # be nearly one other client's update although check 38 has passed.
    demand(
        "count-grew",
        GROWTH * own.examples >= announced.examples,
        "its example count has more than halved since the round was scaled; it joins again next"
        " round",
    )
    weight_check.check((member.examples for member in request.members.values()), request, policy)


def _check_parameters(request: MaskRequest, policy: Policy) -> None:
    parameters = _, clients, survivors, colluders = request.parameters
    # Check 20: each of two clients could subtract its own update from the sum.
    demand(
        "two-clients",
        survivors >= policy.min_survivors or policy.is_federation,
        "in a sum of two, each client could compute the other's update from the average; use 3 or"
        " more, or opt in with allow_two_clients=True on the server and on each client",
    )
    # Check 21: the server could take a small sum, or use more colluders than the masks withstand.
    demand(
        "weaker-than-federation",
        survivors >= policy.min_survivors and colluders >= policy.min_colluders,
        f"the round has {parameters}, but the federation demands at least {policy.min_survivors}"
        f" survivors and {policy.min_colluders} colluders; give the server the same federation"
        " file",
    )
    # Check 22: without confirmation, the server could have two lists of survivors answered and
    # subtract their sums. When all clients must survive, only one list is possible.
    needless = survivors == clients and request.envelope.version.skips_needless_confirmation
    demand(
        "confirmation-missing",
        request.needs_confirmation or not policy.confirm_survivors or needless,
        "the federation demands confirmed survivors and the server does not confirm them; give the"
        " server the same federation file",
    )
    # Check 23: any two sets of U signers must share an honest client, who signs only one list.
    demand(
        "confirmation-unsafe",
        not request.needs_confirmation or 2 * survivors > clients + colluders,
        "confirmed survivors need more than (clients + colluders) / 2 survivors, but the round has"
        f" {parameters}; raise survivors to {(clients + colluders) // 2 + 1}",
    )


def _check_cohort(request: MaskRequest, announced: Member) -> None:
    # Check 27: one client must not count as several, by one key or by keys of two rounds.
    members, needed = request.members.values(), request.parameters.survivors
    demand(
        "bad-cohort",
        len(members) >= needed,
        f"the cohort of {len(members)} is smaller than the {needed} survivors needed; check the"
        " server",
    )
    keys = [key for member in members for key in (member.public_key, member.identity) if key]
    distinct = len(set(keys)) == len(keys)
    demand("bad-cohort", distinct, "the cohort lists a client twice; check the server")
    demand(
        "bad-cohort",
        all(member.ahead == announced.ahead for member in members),
        "the cohort mixes hellos for this round with hellos sent ahead; check the server",
    )


def _check_members(request: MaskRequest, policy: Policy) -> None:
    identities = set(policy.members.values())
    for member in request.members.values():
        # Check 28: the server could surround this client with clients that it invented.
        demand(
            "not-a-member",
            member.identity in identities,
            "a client is not a member of the federation; add its public key to everyone's"
            " federation file, and give it its identity",
        )
        # Check 29: the server could swap a peer's key for its own, and open that peer's shares.
        demand(
            "bad-signature",
            member.has_signed(member.statement(request.envelope), member.signature),
            "a member's round key or example count does not match its signature: it was swapped or"
            " replayed; check the server",
        )


def _find(request: MaskRequest, announced: Member) -> int:
    # Check 30: the identity must match as well as the key. Otherwise a colluder could sign for the
    # key of a second instance of this client, which would then confirm a second list.
    for index, member in request.members.items():
        if member._replace(signature=announced.signature) == announced:
            return index
    raise Refusal(
        "not-in-cohort",
        "the cohort lacks this client's key, identity and example count: they were swapped; check"
        " the server",
    )


def _check_layout(
    request: MaskRequest, policy: Policy, noise: Noise | None, own: Contribution
) -> None:
    layout = request.layout
    # Check 32: the server must not lower the noise after check 13 has passed.
    demand(
        "noise-changed",
        layout.noise == noise,
        "the round's noise is not that of its invitation; check the server",
    )
    # Check 33: different tensors must not be summed in one place of the vector.
    demand(
        "schema-mismatch",
        (query_schemas.fills if layout.query else UpdateSchema.fills)(own.schema, layout.schema),
        "the reply's tensors or metrics are not those that the round is for; it joins again next"
        " round",
    )
    # Check 34: the server could subtract the metrics that it knows from their sum.
    demand(
        "mixed-metrics",
        not layout.schema.metrics or all(member.hides for member in request.members.values()),
        "the round sums metrics with clients that show theirs, which would expose the rest; check"
        " the server",
    )
    check_ranges(layout, policy)
    # Check 45: as the range widens, a clipped sum bends at each client's value. Sums of one model
    # at many ranges would give those values away.
    demand(
        "weaker-than-federation",
        not policy.fixes_aggregation or layout.refinable or not layout.scales,
        "the round clips updates, which a federation of version 3 forbids; give the server the same"
        " federation file",
    )


def check_ranges(layout: VectorLayout, policy: Policy) -> None:
    # Check 25: a range that clips most values reveals their signs. Integers need a wider one.
    for tensor, scale in zip(layout.schema.tensors, layout.scales, strict=False):
        wide = tensor.integral and policy.is_strict_federation
        narrowest = float(max(policy.min_range, INTEGER_RANGE if wide else 0))
        if scale.range < narrowest:
            raise Refusal(
                "range-too-narrow",
                f"the round clips to {scale.range}, but the federation demands a range of at least"
                f" {narrowest}; set a wider range on the server",
            )

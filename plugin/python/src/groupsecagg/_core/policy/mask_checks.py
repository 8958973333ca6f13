"""What a client verifies before it masks."""

from ..encoding.contribution import Contribution
from ..encoding.noise import Noise
from ..encoding.update_schema import UpdateSchema
from ..refusal import require
from ..wire.mask_request import GROWTH, MaskRequest
from ..wire.member import Member
from .policy import Policy

NO_IDENTITY = (
    "the server confirms survivors, which needs an identity; start this node with"
    " groupsecagg-federation and groupsecagg-identity in --node-config"
)


def check_round(request: MaskRequest, policy: Policy, stated: Member, own: Contribution) -> int:
    """Checks the terms, the model and the cohort, and returns this client's index in it."""
    terms, members, version = request.terms, request.members, request.envelope.version
    policy.check_terms(terms, request.confirm, version)
    require(not request.confirm or stated.identity, NO_IDENTITY)
    require(
        request.model == own.model_digest(version),
        "this client was sent a different global model or configuration than the round is for; give"
        " the server and clients the same federation file or none, and send all clients the same",
    )
    require(
        len(members) >= terms.survivors,
        f"the cohort of {len(members)} is smaller than the {terms.survivors} survivors needed;"
        " check the server",
    )
    index = _find(request, policy, stated)
    require(
        not request.pad_set and len(members) == terms.clients,
        "the round does not match this client's keys: a Python client has no pads; all clients must"
        " use seeds",
    )
    require(
        own.examples <= GROWTH * stated.examples,
        "its example count has more than doubled since the round was scaled; it joins again next"
        " round",
    )
    return index


def check_form(
    request: MaskRequest, policy: Policy, invited: Noise | None, own: Contribution
) -> UpdateSchema:
    """Checks what the vector is to hold and how it is coded, and returns its form."""
    form = request.form or own.whole_model
    require(
        request.noise == invited,
        "the round's noise is not that of its invitation; check the server",
    )
    if form is None or (request.form and not own.form.fills(form)):
        raise ValueError(
            "the reply's tensors or metrics are not those that the round is for; it joins again"
            " next round"
        )
    require(
        not form.metrics or all(member.hides for member in request.members.values()),
        "the round sums metrics with clients that show theirs, which would expose the rest; check"
        " the server",
    )
    for tensor, scale in zip(form.tensors, request.scales, strict=False):
        policy.check_range(scale.range, tensor.integral)
    return form


def _find(request: MaskRequest, policy: Policy, stated: Member) -> int:
    members = request.members
    unique = [key for m in members.values() for key in (m.public_key, m.identity) if key]
    require(len(set(unique)) == len(unique), "the cohort lists a client twice; check the server")
    require(
        all(member.ahead == stated.ahead for member in members.values()),
        "the cohort mixes hellos for this round with hellos sent ahead; check the server",
    )
    for member in members.values():
        policy.check_member(member, request.envelope)
    # In a colluder's place under its own name, a second instance of a client could sign twice.
    for index, member in members.items():
        if member._replace(signature=stated.signature) == stated:
            return index
    raise ValueError(
        "the cohort lacks this client's key, identity and example count: they were swapped; check"
        " the server"
    )

"""What a client verifies before it signs or answers a list of survivors."""

from itertools import islice
from typing import NewType

from ..refusal import demand
from ..wire.mask_request import MaskRequest
from ..wire.unmask_request import UnmaskRequest
from . import weight_check
from .mask_checks import CheckedMaskRequest
from .policy import Policy

CheckedSurvivors = NewType("CheckedSurvivors", list[int])


def check(survivors: list[int], checked: CheckedMaskRequest, policy: Policy) -> CheckedSurvivors:
    request, own_index = checked
    needed = request.parameters.survivors
    # Check 37: the server must not get a sum of fewer than U updates.
    demand(
        "bad-survivors",
        survivors == sorted(request.members.keys() & survivors),
        "the survivor list is padded with repeats or strangers, or out of order; check the server",
    )
    demand(
        "bad-survivors",
        len(survivors) >= needed,
        f"the survivor list is short: {len(survivors)} of the {needed} needed; check the server",
    )
    listed = own_index in survivors
    demand("bad-survivors", listed, "the survivor list leaves out this client; check the server")
    weight_check.check((request.members[k].examples for k in survivors), request, policy)
    return CheckedSurvivors(survivors)


def whole_cohort(checked: CheckedMaskRequest) -> CheckedSurvivors:
    """Returns the only list of a pairwise round, which was checked with its mask request."""
    assert checked.request.parameters.is_pairwise
    return CheckedSurvivors(list(checked.request.members))


def check_confirmations(
    unmask: UnmaskRequest, request: MaskRequest, signed: CheckedSurvivors
) -> None:
    # Check 39: by check 23 only one list can have U signatures, so the server cannot have two
    # lists answered and subtract their sums.
    demand(
        "not-confirmed",
        unmask.survivors == signed,
        "the survivor list is not the one this client confirmed; check the server",
    )
    statement, needed = request.statement(signed), request.parameters.survivors
    signers = (
        signer
        for signer, signature in zip(signed, unmask.signatures, strict=True)
        if request.members[signer].has_signed(statement, signature)
    )
    valid = len(list(islice(signers, needed)))
    demand(
        "not-confirmed",
        valid == needed,
        f"only {valid} of the {needed} clients needed confirmed this survivor list: others may have"
        " been shown another; check the server",
    )

"""What a client verifies before it masks its update a second time."""

from typing import NewType

from ..refusal import demand
from ..wire.refine_request import RefineRequest
from . import deadline_check, mask_checks
from .policy import Policy
from .survivor_checks import CheckedSurvivors

CheckedRefineRequest = NewType("CheckedRefineRequest", RefineRequest)


def check(request: RefineRequest, summed: CheckedSurvivors, policy: Policy) -> CheckedRefineRequest:
    """`summed` is the list that this client answered for, or in the pairwise design the cohort."""
    # Check 42: a sum over any other list could be subtracted from the first.
    demand(
        "bad-survivors",
        request.survivors == summed,
        "the survivor list is not the one that this client's update was summed with; check the"
        " server",
    )
    mask_checks.check_ranges(request.layout, policy)
    deadline_check.check(request.deadline)
    return CheckedRefineRequest(request)

"""What a client verifies before it confirms or answers a list of survivors."""

from itertools import islice

from ..refusal import require
from ..wire.mask_request import MaskRequest
from ..wire.unmask_request import UnmaskRequest
from .policy import Policy


def check_list(request: MaskRequest, own_index: int, survivors: list[int], policy: Policy) -> None:
    require(
        survivors == sorted(request.members.keys() & survivors),
        "the survivor list is padded with repeats or strangers, or out of order; check the server",
    )
    needed = request.terms.survivors
    require(
        len(survivors) >= needed,
        f"the survivor list is short: {len(survivors)} of the {needed} needed; check the server",
    )
    require(own_index in survivors, "the survivor list leaves out this client; check the server")
    policy.check_weights((request.members[k].examples for k in survivors), request.terms.colluders)


def check_confirmations(
    request: MaskRequest, transcript: bytes, confirmed: list[int], unmask: UnmaskRequest
) -> None:
    require(
        unmask.survivors == confirmed,
        "the survivor list is not the one this client confirmed; check the server",
    )
    statement = request.confirmation(transcript, confirmed)
    signers = (
        signer
        for signer, signature in zip(confirmed, unmask.signatures, strict=True)
        if request.members[signer].has_signed(statement, signature)
    )
    needed = request.terms.survivors
    valid = len(list(islice(signers, needed)))
    require(
        valid == needed,
        f"only {valid} of the {needed} clients needed confirmed this survivor list: others may have"
        " been shown another; check the server",
    )

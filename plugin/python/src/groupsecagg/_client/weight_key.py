"""The name of the metric by which replies are weighted. Its value leaves a client in the clear."""

import re

from flwr.app import RecordDict

from .._core import limits
from .._core.policy.policy import Policy
from .._core.refusal import demand, require
from . import message_codec

EXAMPLES = "num-examples"
# An entry of an invitation's header, and of its reply's. It is absent for the usual key.
ENTRY = "weighted-by-key"
# The usual names for the size of a data set, which is never hidden.
_DATA_SIZE = re.compile("(num[-_])?(examples|samples|tokens)")


def read(invitation: RecordDict, agreed: str | None, policy: Policy, noisy: bool) -> str:
    """Returns the key that the server asks for."""
    named = ENTRY in message_codec.header(invitation)
    asked = message_codec.entry(invitation, ENTRY, str) if named else EXAMPLES
    harmless = noisy or (
        asked == EXAMPLES
        if policy.fixes_aggregation
        else not policy.hide_metrics or _DATA_SIZE.fullmatch(asked)
    )
    # Check 15: the weight leaves in the clear, so the server must not name a hidden metric for it.
    # Each weight that it may pick also gives it one more equation in the same updates.
    demand(
        "weight-not-agreed",
        harmless if agreed is None else agreed == asked,
        f"the server weighs by '{asked}', which this client has not agreed to show; set"
        " weighted_by_key to that on each client",
    )
    return asked


def weight(content: RecordDict, key: str) -> tuple[str, float]:
    """Returns the first metric record's name that has a weight, which may be 0 or a fraction."""
    for name, record in content.metric_records.items():
        count = record.get(key)
        if isinstance(count, int | float):
            require(
                0 <= count <= limits.EXAMPLES,
                f"the example count must be from 0 to {limits.EXAMPLES}, got {count}; fix {key}",
            )
            return name, count
    raise ValueError(
        "the example count is missing; reply with a MetricRecord that has a single number under"
        f" {key}"
    )

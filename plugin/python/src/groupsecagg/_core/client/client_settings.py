"""What a client brings to every round."""

from collections.abc import Callable
from typing import NamedTuple

from ..encoding.vector_layout import Noise
from ..policy.policy import Policy
from ..wire.member import SigningKey


class ClientSettings(NamedTuple):
    policy: Policy
    identity: SigningKey | None
    # Records a round's noise before a masked update leaves, or refuses the round.
    charge: Callable[[Noise], object]
    # Records that the server is about to learn of a failure that depends on the data.
    count_failure: Callable[[], object]

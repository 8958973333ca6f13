"""What an encoder does, and what it reads of the app's reply."""

from collections.abc import Sequence
from typing import Any, Protocol

from numpy.typing import NDArray

from ..segments import Segments
from .spread import Spread
from .update import Blocks
from .update_schema import Name, UpdateSchema


class Contribution(Protocol):
    """The part of the app's reply that goes under the mask."""

    examples: float
    # Whether it has exactly the tensors of the global model, in one record.
    is_whole_model: bool
    # Whether it is a reply to a query. Its schema then lists metrics as tensors too.
    is_query: bool

    @property
    def schema(self) -> UpdateSchema:
        """The reply's schema, which lists its metrics only if they are hidden."""

    def request_digest(self, strong: bool) -> bytes:
        """Returns the digest of the app's request. A strong one uses SHA-256 throughout."""

    def changes(self, tensor: Name) -> Blocks:
        """Returns a tensor's changes, which are finite, and the same at each call.

        Where the global model is infinite, the change is 0 if the client kept the infinity, and is
        otherwise taken from zero.
        """

    def values(self, tensor: Name) -> Blocks:
        """Returns a tensor's values. They are infinite only where the global model's are."""

    def integers(self, tensor: Name) -> NDArray[Any] | None:
        """Returns a tensor's values in their own type, or None if they are floats."""

    def spread(self, tensor: Name, integers_too: bool) -> Spread | None:
        """Returns how a tensor's changes are spread, if they are. It is the same at each call."""

    def largest(self, tensor: Name) -> float:
        """Returns the size of the largest change to a tensor."""

    def largest_value(self, tensor: Name) -> float:
        """Returns the size of a tensor's largest finite value."""

    def replaces_infinity(self, tensor: Name) -> bool:
        """Returns whether a tensor is finite somewhere that the global model is not."""

    def metric(self, metric: Name) -> Sequence[float]: ...


class UpdateEncoder(Protocol):
    # The vector's length before padding, with the checksum.
    symbols: int

    def encode(self, own: Contribution, vector: Segments) -> None:
        """Fills a vector of zeros."""

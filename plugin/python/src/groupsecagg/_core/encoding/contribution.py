"""What a client's app gave for a round, as the protocol reads it."""

from collections.abc import Sequence
from typing import Protocol

from .spread import Spread
from .update import Blocks
from .update_schema import Name, UpdateSchema


class Contribution(Protocol):
    @property
    def examples(self) -> float: ...

    @property
    def form(self) -> UpdateSchema:
        """The form of the reply, with its metrics only if they are hidden."""

    @property
    def whole_model(self) -> UpdateSchema | None:
        """The global model's form, if version 1 can carry the reply in it."""

    def model_digest(self, version: int) -> bytes: ...

    def changes(self, tensor: Name) -> Blocks:
        """Returns a tensor's changes, which are finite, and the same at each call."""

    def spread(self, tensor: Name, integers_too: bool) -> Spread | None:
        """Returns how a tensor's changes are spread, if they are."""

    def largest(self, tensor: Name) -> float:
        """Returns the size of the largest change to a tensor."""

    def metric(self, metric: Name) -> Sequence[float]: ...

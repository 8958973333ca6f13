"""Puts a function in the place of an object's method for a while."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any


@contextmanager
def override(target: object, name: str, around: Callable[..., Any]) -> Iterator[None]:
    """Turn each call `target.name(...)` into `around(original, ...)`, inside the block."""
    attributes, original = vars(target), getattr(target, name)
    was_own = name in attributes
    attributes[name] = replacement = _Replacement(around, original)
    try:
        yield
    finally:
        if attributes.get(name) is replacement:
            del attributes[name]
            if was_own:
                attributes[name] = original


class _Replacement:
    def __init__(self, around: Callable[..., Any], original: Callable[..., Any]) -> None:
        self._around = around
        self.__wrapped__ = original

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._around(self.__wrapped__, *args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        """A strategy that pickles or copies itself for a checkpoint gets its own method back."""
        return partial, (self.__wrapped__,)

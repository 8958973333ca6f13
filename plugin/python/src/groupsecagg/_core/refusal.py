"""A refusal's text goes to the server, so it never quotes a client's values."""

from collections.abc import Iterator
from contextlib import contextmanager


class Refusal(ValueError):
    """Programs read the `code`, which is stable and listed in docs/checks.md, never the text.

    `examples` is the count of a client whose update is unusable, if the server may learn it.
    """

    def __init__(self, code: str, reason: str, examples: float | None = None) -> None:
        super().__init__(reason)
        self.code = code
        self.examples = examples

    def __reduce__(self) -> tuple[object, ...]:
        return Refusal, (self.code, str(self), self.examples)


def demand(code: str, condition: object, reason: str) -> None:
    """Refuses unless the condition holds."""
    if not condition:
        raise Refusal(code, reason)


def require(condition: object, reason: str) -> None:
    """Raises a plain ValueError, for code that cannot know whose fault a bad value is."""
    if not condition:
        raise ValueError(reason)


@contextmanager
def refusing(code: str, prefix: str = "") -> Iterator[None]:
    """Turns a plain ValueError into a refusal with this code. A refusal keeps its own code."""
    try:
        yield
    except ValueError as error:
        raise as_refusal(error, code, prefix) from None


def as_refusal(error: ValueError, code: str, prefix: str = "") -> Refusal:
    """Returns the error as a refusal, which has this code unless the error has its own."""
    examples = error.examples if isinstance(error, Refusal) else None
    return Refusal(getattr(error, "code", code), f"{prefix}{error}", examples)

"""A refusal's text goes to the server, so it never quotes a client's values."""

from collections.abc import Iterator
from contextlib import contextmanager


class Refusal(ValueError):
    """Programs read the `code`, which is stable and listed in docs/checks.md, never the text."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code

    def __reduce__(self) -> tuple[object, ...]:
        return Refusal, (self.code, str(self))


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
        raise Refusal(getattr(error, "code", code), f"{prefix}{error}") from None

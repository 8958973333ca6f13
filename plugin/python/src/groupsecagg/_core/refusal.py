"""A refusal's text goes to the server, so it never quotes a client's values."""

from collections.abc import Iterator
from contextlib import contextmanager


class Refusal(ValueError):
    """Programs read the `code`, which is stable and listed in docs/errors.md, never the text.

    `number` is the example count of a client whose update is unusable, if the server may learn it,
    or the index of the client that sent a bad share.
    """

    def __init__(self, code: str, reason: str, number: float | None = None) -> None:
        super().__init__(reason)
        self.code = code
        self.number = number

    def __reduce__(self) -> tuple[object, ...]:
        return Refusal, (self.code, str(self), self.number)


def demand(code: str, condition: object, reason: str) -> None:
    """Refuses unless the condition holds."""
    if not condition:
        raise Refusal(code, reason)


def bad_share(sender: int, reason: str) -> Refusal:
    """Returns the refusal that accuses a peer. Servers of 0.2.0 read the sender from its words."""
    return Refusal("bad-share", reason, sender)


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
    number = error.number if isinstance(error, Refusal) else None
    return Refusal(getattr(error, "code", code), f"{prefix}{error}", number)

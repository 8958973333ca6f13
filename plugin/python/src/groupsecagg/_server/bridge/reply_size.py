"""Keeps a reply that is too large from being copied to Java, whose heap it could exhaust."""

from collections.abc import Mapping
from typing import Any

from flwr.app import Array, Message

# What ExchangeRunner.java allows a reply beside what the round's schema demands.
SPARE_BYTES = 16 << 20
_VALUE_BYTES = 16


def fault(reply: Message, most_bytes: int | None) -> str | None:
    """Return why a reply may not cross, if it may not. MessageCodec.java counts the same way."""
    if most_bytes is None or reply.has_error() or (size := _size(reply.content)) <= most_bytes:
        return None
    return (
        f"its reply has {size} bytes, and this round allows {most_bytes}; send large values as"
        " tensors"
    )


def _size(value: Any) -> int:
    if isinstance(value, Array):
        return _VALUE_BYTES + len(value.data)
    if isinstance(value, str):
        return _VALUE_BYTES + len(value.encode(errors="replace"))
    if isinstance(value, bytes):
        return _VALUE_BYTES + len(value)
    if isinstance(value, Mapping):
        return sum(_size(name) + _size(item) for name, item in value.items())
    if isinstance(value, list):
        texts = bool(value) and isinstance(value[0], str | bytes)
        return sum(map(_size, value)) if texts else _VALUE_BYTES * len(value)
    return _VALUE_BYTES

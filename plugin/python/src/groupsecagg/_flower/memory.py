"""Gives back the memory that Flower leaves behind when it has moved a large message."""

import ctypes
import gc
import sys
from contextlib import suppress

from flwr.app import Message

# A collection takes tens of milliseconds, which is nothing beside moving this much.
_LARGE_BYTES = 16 << 20


def array_bytes(message: Message) -> int:
    """Return the bytes in a message's arrays."""
    records = message.content.array_records.values() if message.has_content() else ()
    return sum(len(array.data) for record in records for array in record.values())


def release(moved_bytes: int) -> None:
    """Free a message's chunks, which lie in reference cycles and in the heaps of ended threads."""
    if moved_bytes >= _LARGE_BYTES:
        gc.collect()
        if sys.platform == "linux":
            with suppress(AttributeError):  # Only glibc has it, and needs it.
                ctypes.CDLL(None).malloc_trim(0)

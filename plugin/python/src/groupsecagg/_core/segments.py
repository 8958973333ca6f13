"""A vector of any length, held and sent in segments so that no buffer depends on the model's size.

Each segment of a masked update is cut into the scheme's pieces and masked by itself, with the key
streams read at its own offset. An answer has one piece for each segment.
"""

from collections.abc import Iterator

import numpy as np

from .field import Symbols, add

# A piece of a full segment is a multiple of this, the length of the checksum's rows.
_UNIT = 1024


def stride(pieces: int, piece_size: int, most_symbols: int | None) -> int:
    """Returns the symbols in one piece of a full segment. Without a limit there is one segment."""
    return piece_size if most_symbols is None else most_symbols // pieces // _UNIT * _UNIT


class Segments:
    """All parts but the last have one length."""

    def __init__(self, *parts: Symbols) -> None:
        self.parts = parts

    @staticmethod
    def zeros(pieces: int, piece_size: int, most_symbols: int | None) -> "Segments":
        step = stride(pieces, piece_size, most_symbols)
        lengths = (min(step, piece_size - at) for at in range(0, piece_size, step))
        return Segments(*(np.zeros(pieces * length, np.uint32) for length in lengths))

    def write(self, at: int, symbols: Symbols) -> None:
        for place, run in self._runs(at, symbols):
            place[:] = run

    def add(self, at: int, symbols: Symbols) -> None:
        for place, run in self._runs(at, symbols):
            add(place, run)

    def _runs(self, at: int, symbols: Symbols) -> Iterator[tuple[Symbols, Symbols]]:
        """Pairs each run of the symbols with its place in a segment."""
        index, start = divmod(at, len(self.parts[0]))
        while len(symbols):
            place = self.parts[index][start : start + len(symbols)]
            yield place, symbols[: len(place)]
            index, start, symbols = index + 1, 0, symbols[len(place) :]

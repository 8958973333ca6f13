"""A client's masks, shares and answer in the compact and coded designs.

docs/auditors/proof.md describes both.
"""

import itertools
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from . import keys
from .cores import Cores
from .field import EXACT_TERMS, Matrix, Q, Symbols, add, block_width, join_halves, reduce
from .lagrange import Lagrange
from .refusal import bad_share, require
from .segments import Segments

COMPACT, PAPER, CODED, PAIRWISE = range(4)

_MOST_SHARE_BYTES = 2_000_000_000
# With at least this many pieces, one piece is short enough to keep between messages.
_SHORT_PIECES = 8
# Symbols of an answer that are summed unreduced at once.
_STRETCH = 2**18


class _Rows(NamedTuple):
    """What masking adds to in one segment, whose key streams begin at the symbol `start`."""

    start: int
    anchors: Symbols
    pieces: Symbols
    # The owner's own values if it keeps them, and the coded shares if the design has any.
    own: Symbols
    sent: Symbols


class Engine:
    """Each core has a polynomial, whose values at the U clients outside it are key streams.

    The coded design has one core, the first K-U clients, who get their values and not its seed.
    When all K must survive, the scheme is the one for U = K-1, and check 37 demands all K.
    """

    def __init__(
        self, design: int, clients: int, survivors: int, colluders: int, anchored: bool
    ) -> None:
        """`anchored` chooses the map from a polynomial to the pieces' masks; see `WireVersion`."""
        require(
            design in (COMPACT, CODED),
            "a Python client has the compact and coded designs only; use one of them, or a Java"
            " client for the paper design",
        )
        require(
            design != CODED or anchored,
            "the coded design needs wire version 2; upgrade every client from release 0.1.0, or"
            " use the compact design",
        )
        self._clients = clients
        self._answers = min(survivors, clients - 1)
        self._spare = clients - self._answers
        self.pieces = self._answers - colluders
        self._cores = Cores(clients, self._answers, colluders) if design == COMPACT else None
        self._lagrange = Lagrange(clients)
        self._anchors = colluders if anchored else 0
        # The points at which a mask needs the polynomials: the anchors, and one for each piece.
        first = clients if colluders > self._anchors else self._spare
        self._points = range(first, first + self._anchors + self.pieces)
        # An owner's share for itself is then its values, which spares it reading its streams twice.
        self._keeps_values = design == COMPACT and self.pieces >= _SHORT_PIECES

    def piece_size(self, symbols: int) -> int:
        """Returns the symbols in each piece of a vector, rounded up to an even number."""
        return 2 * -(-symbols // (2 * self.pieces))

    def mask(self, owner: int, vector: Segments) -> list[bytes]:
        """Masks the vector in place under fresh seeds, and returns each client's share."""
        for part in vector.parts:
            require(
                part.dtype == np.uint32
                and part.ndim == 1
                and part.flags.c_contiguous
                and part.size % (2 * self.pieces) == 0,
                f"the vector must be contiguous uint32 in {self.pieces} pieces of even size; make"
                " it with piece_size",
            )
        piece_size = sum(map(len, vector.parts)) // self.pieces
        coded = self._cores is None
        download = self._clients * 4 * piece_size if coded else 0
        require(
            download <= _MOST_SHARE_BYTES,
            f"the coded design would send one client {download} bytes of shares, and the limit is"
            f" {_MOST_SHARE_BYTES}; lower colluders, raise survivors, or send only the part that"
            " trains",
        )
        cores = [(core, keys.new_seed()) for core in self._cores_of(owner)]
        own = np.zeros((int(self._keeps_values), piece_size), np.uint32)
        sent = np.empty((self._spare if coded else 0, piece_size), "<u4")
        start = 0
        for part in vector.parts:
            pieces = part.reshape(self.pieces, -1)
            columns = slice(start, start + pieces.shape[1])
            anchors = np.zeros((self._anchors, pieces.shape[1]), np.uint32)
            rows = _Rows(start, anchors, pieces, own[:, columns], sent[:, columns])
            for core, seed in cores:
                self._add_polynomial(owner, core, seed, rows)
            if self._anchors:
                self._subtract_anchors(anchors, pieces)
            start = columns.stop

        if coded:
            return [row.tobytes() for row in sent] + keys.derive(cores[0][1], self._answers)
        seeds = [self._seeds_for_each(core, seed) for core, seed in cores]
        shares = [b"".join(of_cores) for of_cores in zip(*seeds, strict=True)]
        if self._keeps_values:
            shares[owner] = own.astype("<u4").tobytes()
        return shares

    def answer(self, holder: int, shares: Mapping[int, bytes], piece_size: int) -> Symbols:
        """Returns the sum, at the holder's point, of the polynomials of these shares' owners."""
        total = np.zeros(piece_size, np.uint32)
        if self._cores is None and holder < self._spare:
            for owner, share in shares.items():
                add(total, _values(owner, share, piece_size))
            return total
        plain: list[bytes] = []
        joined: list[tuple[list[int], bytes]] = []
        for owner, share in shares.items():
            if owner == holder and self._keeps_values:
                add(total, _values(owner, share, piece_size))
                continue
            cores = self._cores_of(owner)
            if len(share) != len(cores) * keys.SEED_BYTES:
                raise bad_share(
                    owner, f"client {owner} sealed the wrong number of seeds; check its version"
                )
            for core, seed in zip(cores, keys.split(share), strict=True):
                if holder in core:
                    joined.append((core, seed))
                else:
                    plain.append(seed)
        batch = max(1, EXACT_TERMS // self._answers)
        for first in range(0, len(joined), batch):
            self._add_interpolated(holder, joined[first : first + batch], total)
        for first in range(0, len(plain), EXACT_TERMS):
            for columns, block in keys.blocks(plain[first : first + EXACT_TERMS], piece_size):
                add(total[columns], reduce(block.sum(0, np.int64)).astype(np.uint32))
        return total

    def _add_interpolated(
        self, holder: int, cores: list[tuple[list[int], bytes]], total: Symbols
    ) -> None:
        """Adds the holder's values of the polynomials of these cores, given their seeds."""
        weights = [Matrix(self._lagrange.matrix(core, [holder])) for core, _ in cores]
        for start in range(0, len(total), _STRETCH):
            part = total[start : start + _STRETCH]
            sums = np.zeros((2, len(part)))
            for matrix, (_, seed) in zip(weights, cores, strict=True):
                seeds = keys.derive(seed, self._answers)
                for columns, block in keys.blocks(seeds, start + len(part), start):
                    at = slice(columns.start - start, columns.stop - start)
                    sums[:, at] += matrix.half_products(block)
            add(part, join_halves(sums)[0])

    def _cores_of(self, owner: int) -> list[list[int]]:
        return [list(range(self._spare))] if self._cores is None else self._cores.of(owner)

    def _seeds_for_each(self, core: list[int], seed: bytes) -> list[bytes]:
        """Returns what each client gets of a polynomial: all of it in the core, else one stream."""
        seeds, members = keys.derive(seed, self._answers), set(core)
        return [
            seed if j in members else seeds[j - bisect_left(core, j)] for j in range(self._clients)
        ]

    def _add_polynomial(self, owner: int, core: list[int], seed: bytes, to: _Rows) -> None:
        """Adds the values of the polynomial with this seed to one segment's rows."""
        start, anchors, pieces, own, sent = to
        seeds = keys.derive(seed, self._answers)
        coded = self._cores is None
        members = set(core)
        targets = [
            (anchors, self._points[: self._anchors]),
            (pieces, self._points[self._anchors :]),
            (own, range(owner, owner + len(own))),
        ]
        wanted = {point for _, points in targets for point in points}
        unknown = core if coded else sorted(p for p in wanted if p in members or p >= self._clients)
        weights = Matrix(self._lagrange.matrix(core, unknown))
        outsiders = [j for j in range(self._clients) if j not in members]
        from_streams = [run for rows, at in targets for run in _runs(outsiders, rows, at)]
        from_values = [run for rows, at in targets for run in _runs(unknown, rows, at)]
        for at, block in keys.blocks(seeds, start + pieces.shape[1], start):
            columns = slice(at.start - start, at.stop - start)
            for source, rows in from_streams:
                add(rows[:, columns], block[source])
            if coded:
                sent[:, columns] = weights.times(block)
            elif unknown:
                values = weights.times(block)
                for source, rows in from_values:
                    add(rows[:, columns], values[source])

    def _subtract_anchors(self, anchors: Symbols, pieces: Symbols) -> None:
        """Subtracts g, the polynomial of degree below T through the anchors."""
        others = self._points[self._anchors :]
        weights = Matrix(-self._lagrange.matrix([*range(self._spare), *others], others))
        width = block_width(self._answers)
        for at in range(0, pieces.shape[1], width):
            block = anchors[:, at : at + width]
            # Through one anchor, g is a constant.
            add(pieces[:, at : at + width], Q - block if len(block) == 1 else weights.times(block))


def _runs(known: list[int], rows: Symbols, points: range) -> Iterator[tuple[slice, Symbols]]:
    """Pairs each run of consecutive points among the known, which rise, with its rows."""
    found = (i for i, point in enumerate(known) if point in points)
    for shift, run in itertools.groupby(found, lambda i: known[i] - points.start - i):
        first, *rest = run
        stop = first + 1 + len(rest)
        yield slice(first, stop), rows[first + shift : stop + shift]


def _values(owner: int, share: bytes, piece_size: int) -> Symbols:
    if len(share) != 4 * piece_size:
        raise bad_share(
            owner, f"client {owner} sealed the wrong number of symbols; check its version"
        )
    values = np.frombuffer(share, "<u4")
    if values.max(initial=0) >= Q:
        raise bad_share(owner, f"client {owner} sealed values outside the field; check its version")
    return values

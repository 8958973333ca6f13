"""A client's masks, shares and answer in the compact and coded designs of docs/designs.md."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from . import keys
from .cores import Cores
from .field import EXACT_TERMS, Matrix, Q, Symbols, add, block_width
from .lagrange import Lagrange

COMPACT, PAPER, CODED = range(3)
MOST_CLIENTS = 4096


class Engine:
    """Each core has a polynomial, whose values at the U clients outside it are key streams.

    The coded design has one core, the first K-U clients, who get their values and not its seed.
    When all K must survive, the scheme is the one for U = K-1; the parties demand the rest.
    """

    def __init__(
        self, design: int, clients: int, survivors: int, colluders: int, version: int
    ) -> None:
        _check(design, clients, survivors, colluders, version)
        self._clients = clients
        self._answers = min(survivors, clients - 1)
        self._spare = clients - self._answers
        self.pieces = self._answers - colluders
        self._cores = Cores(clients, self._answers, colluders) if design == COMPACT else None
        self._lagrange = Lagrange(clients)
        self._anchors = colluders if version > 1 else 0
        # The points at which a mask needs the polynomials: the anchors, and one for each piece.
        first = clients if colluders > self._anchors else self._spare
        self._points = range(first, first + self._anchors + self.pieces)

    def piece_size(self, symbols: int) -> int:
        """Returns the symbols in each piece of a vector, rounded up to an even number."""
        return 2 * -(-symbols // (2 * self.pieces))

    def mask(self, owner: int, vector: Symbols) -> list[bytes]:
        """Masks the vector in place under fresh seeds, and returns each client's share."""
        if (
            vector.dtype != np.uint32
            or vector.ndim != 1
            or not vector.flags.c_contiguous
            or vector.size % (2 * self.pieces)
        ):
            raise ValueError(
                f"the vector must be contiguous uint32 in {self.pieces} pieces of even size;"
                " make it with piece_size"
            )
        pieces = vector.reshape(self.pieces, -1)
        anchors = np.zeros((self._anchors, pieces.shape[1]), np.uint32)
        shares = [self._add_polynomial(core, anchors, pieces) for core in self._cores_of(owner)]
        if self._anchors:
            self._subtract_anchors(anchors, pieces)
        return [b"".join(parts) for parts in zip(*shares, strict=True)]

    def answer(self, holder: int, shares: Mapping[int, bytes], piece_size: int) -> Symbols:
        """Returns the sum, at the holder's point, of the polynomials of these shares' owners."""
        total = np.zeros(piece_size, np.uint32)
        if self._cores is None and holder < self._spare:
            for owner, share in shares.items():
                add(total, _values(owner, share, piece_size))
            return total
        plain: list[bytes] = []
        for owner, share in shares.items():
            cores = self._cores_of(owner)
            if len(share) != len(cores) * keys.SEED_BYTES:
                raise ValueError(
                    f"client {owner} sealed the wrong number of seeds; check its version"
                )
            for core, seed in zip(cores, keys.split(share), strict=True):
                if holder not in core:
                    plain.append(seed)
                    continue
                weights = Matrix(self._lagrange.matrix(core, [holder]))
                for columns, block in keys.blocks(keys.derive(seed, self._answers), piece_size):
                    add(total[columns], weights.times(block)[0])
        for first in range(0, len(plain), EXACT_TERMS):
            for columns, block in keys.blocks(plain[first : first + EXACT_TERMS], piece_size):
                add(total[columns], (block.sum(0, np.uint64) % Q).astype(np.uint32))
        return total

    def _cores_of(self, owner: int) -> list[list[int]]:
        return [list(range(self._spare))] if self._cores is None else self._cores.of(owner)

    def _add_polynomial(self, core: list[int], anchors: Symbols, pieces: Symbols) -> list[bytes]:
        """Adds a fresh polynomial's values to the rows, and returns what each client gets of it."""
        seed = keys.new_seed()
        seeds = keys.derive(seed, self._answers)
        outsiders = np.delete(np.arange(self._clients), core)
        coded = self._cores is None
        members = set(core)
        unknown = core if coded else [p for p in self._points if p in members or p >= self._clients]
        weights = Matrix(self._lagrange.matrix(core, unknown))
        # Where each point's row is, among the streams and then the interpolated values.
        row_of = {point: row for row, point in enumerate(outsiders.tolist() + unknown)}
        rows = [row_of[point] for point in self._points]
        sent = np.empty((self._spare if coded else 0, pieces.shape[1]), "<u4")
        for columns, block in keys.blocks(seeds, pieces.shape[1]):
            if coded:
                sent[:, columns] = weights.times(block)
            elif unknown:
                block = np.vstack([block, weights.times(block)])[rows]
            add(anchors[:, columns], block[: self._anchors])
            add(pieces[:, columns], block[self._anchors :])
        if coded:
            return [row.tobytes() for row in sent] + seeds
        return [
            seed if j in members else seeds[j - bisect_left(core, j)] for j in range(self._clients)
        ]

    def _subtract_anchors(self, anchors: Symbols, pieces: Symbols) -> None:
        """Subtracts g, the polynomial of degree below T through the anchors."""
        others = self._points[self._anchors :]
        weights = Matrix(-self._lagrange.matrix([*range(self._spare), *others], others))
        width = block_width(self._answers)
        for at in range(0, pieces.shape[1], width):
            add(pieces[:, at : at + width], weights.times(anchors[:, at : at + width]))


def _values(owner: int, share: bytes, piece_size: int) -> Symbols:
    if len(share) != 4 * piece_size:
        raise ValueError(f"client {owner} sealed the wrong number of symbols; check its version")
    values = np.frombuffer(share, "<u4")
    if values.max(initial=0) >= Q:
        raise ValueError(f"client {owner} sealed values outside the field; check its version")
    return values


def _check(design: int, clients: int, survivors: int, colluders: int, version: int) -> None:
    if not 2 <= clients <= MOST_CLIENTS:
        raise ValueError(f"clients must be 2 to {MOST_CLIENTS}, got {clients}")
    if not 1 <= survivors <= clients:
        raise ValueError(f"survivors must be 1 to {clients} for {clients} clients, got {survivors}")
    answers = min(survivors, clients - 1)
    if not 0 <= colluders < answers:
        raise ValueError(
            f"colluders must be 0 to {answers - 1} for {clients} clients and {survivors} survivors,"
            f" got {colluders}"
        )
    if version not in (1, 2):
        raise ValueError(f"the wire version must be 1 or 2, got {version}")
    if design not in (COMPACT, CODED):
        raise ValueError(
            "a Python client has the compact and coded designs only; use one of them, or a Java"
            " client for the paper design"
        )
    if design == CODED and version == 1:
        raise ValueError(
            "the coded design needs wire version 2; upgrade every client from release 0.1.0, or"
            " use the compact design"
        )

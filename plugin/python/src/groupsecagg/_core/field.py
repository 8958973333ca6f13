"""Arithmetic modulo the Mersenne prime 2^31-1, on arrays of symbols."""

import numpy as np
from numpy.typing import NDArray

Q = 2**31 - 1

Symbols = NDArray[np.uint32]
Coefficients = NDArray[np.int64]

# A symbol times half a signed coefficient is below 2^46, so float64 sums 2^7 of them exactly.
EXACT_TERMS = 128
# And int64 sums this many, with room to join the halves.
LAZY_TERMS = 2**16


def block_width(rows: int) -> int:
    """Returns how many columns of so many rows to work on at once, to stay in the cache."""
    return max(2048, 2**17 // rows // 4 * 4)


def add(total: Symbols, term: Symbols) -> None:
    """Adds the term to the total, in place."""
    total += term
    np.minimum(total, total - np.uint32(Q), out=total)


def reduce(values: Coefficients) -> Coefficients:
    """Takes residues in place. NumPy divides by a constant much faster than it takes remainders."""
    multiples = values // Q
    multiples *= Q
    values -= multiples
    return values


def row_products(factors: Coefficients) -> Coefficients:
    """Returns the product of each row of values whose size is below Q."""
    while (half := factors.shape[1] // 2) > 0:
        paired = reduce(factors[:, :half] * factors[:, half : 2 * half])
        factors = np.hstack([paired, factors[:, 2 * half :]])
    return factors[:, 0] % Q


class Matrix:
    """Coefficients, cut into 16-bit halves so that BLAS multiplies by them without rounding."""

    def __init__(self, coefficients: Coefficients) -> None:
        signed = (coefficients + Q // 2) % Q - Q // 2
        high = (signed + 2**15) >> 16
        self._halves = np.vstack([high, signed - (high << 16)]).astype(np.float64)

    def times(self, block: Symbols) -> Symbols:
        """Returns this matrix times a block that has a row for each of its columns."""
        return join_halves(self.half_products(block))

    def half_products(self, block: Symbols) -> Coefficients:
        """Returns the high halves' products, then the low halves'. They add up unreduced."""
        sums = self._partial(block, 0)
        for first in range(EXACT_TERMS, len(block), EXACT_TERMS):
            sums += self._partial(block, first)
        return sums

    def _partial(self, block: Symbols, first: int) -> Coefficients:
        terms = slice(first, first + EXACT_TERMS)
        values = block[terms].view(np.int32).astype(np.float64)
        halves = self._halves[:, terms]
        if len(halves) > 2:
            return (halves @ values).astype(np.int64)
        # BLAS copies the block for a matrix product, which one row does not repay.
        return np.array([half @ values for half in halves], np.int64)


def join_halves(sums: Coefficients) -> Symbols:
    """Returns the symbols that sums of `Matrix.half_products` stand for. It overwrites them."""
    high, low = sums[: len(sums) // 2], sums[len(sums) // 2 :]
    # 2^31 is 1, so multiplying by 2^16 moves all but the last 15 bits to the bottom.
    low += high >> 15
    high &= 2**15 - 1
    high <<= 16
    low += high
    return reduce(low).astype(np.uint32)

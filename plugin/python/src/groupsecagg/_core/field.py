"""Arithmetic modulo the Mersenne prime 2^31-1, on arrays of symbols."""

import numpy as np
from numpy.typing import NDArray

Q = 2**31 - 1

Symbols = NDArray[np.uint32]
Coefficients = NDArray[np.int64]
# Whole numbers below 2^53. NumPy has vector instructions for these that it lacks for int64.
Sums = NDArray[np.float64]

# A symbol times half a signed coefficient is below 2^46, so float64 sums 2^7 of them exactly. The
# last place is left for what is carried when sums are shrunk or joined.
EXACT_TERMS = 127


def block_width(rows: int) -> int:
    """Returns how many columns of so many rows to work on at once, to stay in the cache."""
    return max(2048, 2**17 // rows // 4 * 4)


def add(total: Symbols, term: Symbols) -> None:
    """Adds the term to the total, in place."""
    total += term
    np.minimum(total, total - np.uint32(Q), out=total)


def wrap_negatives(numbers: Symbols) -> None:
    """Turns the bits of int32 into symbols. Only a negative one gets smaller by adding Q."""
    np.minimum(numbers, numbers + np.uint32(Q), out=numbers)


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

    def half_products(self, block: Symbols) -> Sums:
        """Returns the high halves' products, then the low halves'.

        Those of several blocks add up exactly, as long as they have `EXACT_TERMS` rows in all.
        """
        sums = self._partial(block, 0)
        for first in range(EXACT_TERMS, len(block), EXACT_TERMS):
            _shrink(sums)
            sums += self._partial(block, first)
        return sums

    def _partial(self, block: Symbols, first: int) -> Sums:
        terms = slice(first, first + EXACT_TERMS)
        values = block[terms].view(np.int32).astype(np.float64)
        halves = self._halves[:, terms]
        if len(halves) > 2:
            return halves @ values
        # BLAS copies the block for a matrix product, which one row does not repay.
        sums = np.empty((2, block.shape[1]))
        for half, out in zip(halves, sums, strict=True):
            np.matmul(half, values, out=out)
        return sums


def join_halves(sums: Sums) -> Symbols:
    """Returns the symbols that sums of `Matrix.half_products` stand for. It overwrites them."""
    high, low = sums[: len(sums) // 2], sums[len(sums) // 2 :]
    # 2^31 is 1, so multiplying by 2^16 moves all but the last 15 bits to the bottom.
    high *= 2.0**-15
    whole = np.rint(high)
    low += whole
    high -= whole
    high *= 2.0**31
    low += high
    _shrink(low)
    symbols = low.astype(np.int32).view(np.uint32)
    wrap_negatives(symbols)
    return symbols


def _shrink(sums: Sums) -> None:
    """Subtracts the nearest multiple of Q, or at a near tie the other one."""
    multiples = sums * (1 / Q)
    np.rint(multiples, out=multiples)
    multiples *= Q
    sums -= multiples

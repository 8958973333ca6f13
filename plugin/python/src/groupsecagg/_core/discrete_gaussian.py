"""Integers x with probability proportional to exp(-x² / 2 sigma²), cut off at 32 sigma.

The integers are split into bins of one width. Each bin owns a whole number of slots, enough to lie
above the curve. A trial takes a uniform slot and a uniform integer in its bin, and keeps it with
the probability that the curve bears to those slots. That coin is exact, however small its
probability, so the only error is the rounding in one exponential.
"""

import math
import os
from collections.abc import Callable

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.typing import NDArray

LEAST_SIGMA = 4
MOST_SIGMA = 2**24
# Within the cut, each probability is within a factor exp(±DISTANCE) of the true one. An exponent
# of at most 521 is rounded four times, which is 2^-41.9, and normalising at most doubles that.
DISTANCE = 2.0**-40

_CUT = 32
_SLOTS = 2**16
# A trial's word holds the slot, then up to 21 bits for the place in the bin, then the coin.
_COIN_BITS = 27
_BLOCK = 8192

_Words = Callable[[int], NDArray[np.int64]]


def bound(sigma: float) -> int:
    """Return a size that no sample exceeds. It is at most 33 sigma."""
    return math.ceil(_CUT * sigma / _width(sigma)) * _width(sigma)


def _width(sigma: float) -> int:
    return 1 << max(0, int(sigma / 8).bit_length() - 1)


class DiscreteGaussian:
    """The tables for one sigma, which any number of calls and threads may share."""

    def __init__(self, sigma: float) -> None:
        if not LEAST_SIGMA <= sigma <= MOST_SIGMA:
            raise ValueError(f"the noise must be {LEAST_SIGMA} to {MOST_SIGMA} steps, got {sigma}")
        sigma = float(sigma)
        self._width = _width(sigma)
        self._exponent = -0.5 / (sigma * sigma)
        self._first = -bound(sigma)
        starts = np.arange(self._first, -self._first, self._width, dtype=np.int64)
        peaks = self._curve(np.where(starts < 0, starts + self._width - 1, starts))
        height = (_SLOTS - len(starts) - 1) / peaks.sum()
        slots = (height * peaks).astype(np.int64) + 1
        # Spare slots go to a last bin, in which no trial is kept.
        self._factors = np.append(height / slots, 0)
        self._bin_of_slot = np.repeat(
            np.arange(len(starts) + 1), np.append(slots, _SLOTS - slots.sum())
        )

    def sample(self, count: int) -> NDArray[np.int32]:
        """Return independent samples, from AES-256 in counter mode under a fresh secret key."""
        stream = Cipher(algorithms.AES256(os.urandom(32)), modes.CTR(bytes(16))).encryptor()
        return self._sample(count, lambda n: np.frombuffer(stream.update(bytes(8 * n)), "<i8"))

    def _sample(self, count: int, words: _Words) -> NDArray[np.int32]:
        samples = np.empty(count, np.int32)
        filled = 0
        while filled < count:
            trials = words(min(_BLOCK, (count - filled) * 9 // 8 + 8))
            bins = self._bin_of_slot.take(trials & (_SLOTS - 1))
            x = bins * self._width + self._first + ((trials >> 16) & (self._width - 1))
            kept = x[_toss(self._curve(x) * self._factors.take(bins), trials, words)]
            kept = kept[: count - filled]
            samples[filled : filled + len(kept)] = kept
            filled += len(kept)
        return samples

    def _curve(self, x: NDArray[np.int64]) -> NDArray[np.float64]:
        curve: NDArray[np.float64] = np.exp(np.square(x, dtype=np.float64) * self._exponent)
        return curve


def _toss(
    probabilities: NDArray[np.float64], trials: NDArray[np.int64], words: _Words
) -> NDArray[np.bool_]:
    """Toss coins by comparing random digits with each probability's, for as long as they tie."""
    digits = (trials >> (64 - _COIN_BITS)) & (2**_COIN_BITS - 1)
    rest = probabilities * 2**_COIN_BITS - digits
    heads: NDArray[np.bool_] = rest >= 1
    ties = np.flatnonzero((rest > 0) ^ heads)
    if len(ties):
        heads[ties] = _toss(rest[ties], words(len(ties)), words)
    return heads

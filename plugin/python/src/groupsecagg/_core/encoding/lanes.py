"""Two whole numbers in one symbol. Sums come apart again while each stays within ±MOST."""

from .update import Values

MOST = 23_169
_BASE = 46_340


def join(numbers: Values) -> Values:
    """Joins neighbours. An odd one at the end is paired with 0."""
    pairs = numbers[::2].copy()
    pairs[: len(numbers) // 2] += _BASE * numbers[1::2]
    return pairs

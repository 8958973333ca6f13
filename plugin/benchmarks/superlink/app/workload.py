"""The trivial training of every row. `BenchmarkNodes.java` does the same."""

import numpy as np
from flwr.app import Array
from numpy.typing import NDArray

Weights = NDArray[np.float32]


def examples(node: int) -> int:
    """Return a node's count of examples, which SecAgg+'s default `max_weight` must cover."""
    return 100 * (1 + node % 5)


def shrinkage(node: int) -> float:
    """Return the factor by which a node's training scales the model."""
    return 1 - (node + 1) / 512


def weights(array: Array) -> Weights:
    """Return an array's values as float32."""
    if array.dtype != "bfloat16":
        return array.numpy().astype(np.float32, copy=False)
    return (array.numpy().view(np.uint16).astype(np.uint32) << np.uint32(16)).view(np.float32)


def train(weights: Weights, node: int) -> Weights:
    """Return what a node makes of the model."""
    return weights * np.float32(shrinkage(node))


def error(before: Weights, after: Weights, nodes: int) -> float:
    """Return how far a round's result is from the exact average of the first `nodes` nodes."""
    counts = [examples(node) for node in range(nodes)]
    factor = np.average([shrinkage(node) for node in range(nodes)], weights=counts)
    return float(np.abs(after - before.astype(np.float64) * factor).max())

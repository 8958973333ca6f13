"""The masks of the pairwise design, which cancel in the sum of all clients and in no other sum.

The clients stand on a ring, and each shares a seed with its nearest neighbours. That is a Harary
graph, which stays connected when any T clients are removed. So the honest clients' masked updates
are uniform given their sum.
"""

from collections.abc import Mapping

import numpy as np

from . import keys
from .field import Q
from .segments import Segments


def neighbours(client: int, clients: int, colluders: int) -> list[int]:
    """Returns the clients with which this one shares a seed, in rising order."""
    reach = colluders // 2 + 1
    return sorted({(client + step) % clients for step in range(-reach, reach + 1)} - {client})


def mask(owner: int, seeds: Mapping[int, bytes], vector: Segments) -> None:
    """Masks the vector in place. Of each pair, the lower client adds and the higher subtracts."""
    for columns, block in keys.blocks(list(seeds.values()), sum(map(len, vector.parts))):
        for neighbour, stream in zip(seeds, block, strict=True):
            if neighbour < owner:
                np.subtract(np.uint32(Q), stream, out=stream)
            vector.add(columns.start, stream)

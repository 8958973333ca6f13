"""The compact design's cores: sets of K-U clients. Any T others miss one of each owner's."""

import itertools
import math

MOST_CORES = 128


class Cores:
    def __init__(self, clients: int, answers: int, colluders: int) -> None:
        if _count(clients, answers, colluders) > MOST_CORES:
            raise _too_costly(clients, answers, colluders)
        self._clients = clients
        self._size = clients - answers
        # How far after its owner each member of each core is. Empty when an owner has its block.
        self._offsets: list[list[int]] = []
        if colluders > 0 and self._size > 1:
            taken = _parts_taken(clients, answers, colluders)
            parts = colluders + taken
            self._offsets = [
                [0] + [1 + i // taken * parts + choice[i % taken] for i in range(self._size - 1)]
                for choice in itertools.combinations(range(parts), taken)
            ]

    def of(self, owner: int) -> list[list[int]]:
        """Returns the owner's cores, each in rising order."""
        if not self._offsets:
            first = min(owner // self._size * self._size, self._clients - self._size)
            return [list(range(first, first + self._size))]
        return [sorted((owner + i) % self._clients for i in core) for core in self._offsets]


def _parts_taken(clients: int, answers: int, colluders: int) -> int:
    """Returns the smallest r for which any r of T+r parts hold K-U-1 of the other clients."""
    taken = 1
    while True:
        each, extra = divmod(clients - 1, colluders + taken)
        if each * taken + max(0, extra - colluders) >= clients - answers - 1:
            return taken
        taken += 1


def _count(clients: int, answers: int, colluders: int) -> int:
    if clients - answers == 1:
        return 1
    return math.comb(colluders + _parts_taken(clients, answers, colluders), colluders)


def _too_costly(clients: int, answers: int, colluders: int) -> ValueError:
    fewer = next(t for t in range(colluders, -1, -1) if _count(clients, answers, t) <= MOST_CORES)
    more = next(u for u in range(answers, clients) if _count(clients, u, colluders) <= MOST_CORES)
    return ValueError(
        f"{colluders} colluders with {answers} survivors of {clients} clients need more than the"
        f" limit of {MOST_CORES} sets of keys a client; the nearest settings that work are"
        f" {fewer} colluders, or {more} survivors"
    )

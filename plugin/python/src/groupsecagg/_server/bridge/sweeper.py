"""Clears the SuperLink of replies that no round needs. It keeps each until it is pulled."""

import logging
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass

from flwr.serverapp import Grid

_LOG = logging.getLogger("flwr")

# By then the next round's requests are out, and the SuperLink has little to do while nodes train.
_FIRST_LOOK_SECONDS = 1.0
_LAST_LOOK_SECONDS = 3600.0
_FINISH_SECONDS = 1.0
# Each reply may be as large as the model.
_BATCH = 4


@dataclass
class _Leftover:
    grid: Grid
    since: float
    due: float


class Sweeper:
    """Pulls replies and drops them, in a thread of its own, since a pull blocks on a slow upload.

    Flower's own legacy server also calls one grid from several threads.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._leftovers: dict[str, _Leftover] = {}
        self._hurry = threading.Event()
        self._thread: threading.Thread | None = None

    def add(self, grid: Grid, message_ids: Iterable[str]) -> None:
        """Look for the replies to these messages, ever more rarely, for an hour."""
        now = time.monotonic()
        with self._lock:
            self._leftovers.update({i: _Leftover(grid, now, now) for i in message_ids if i})
            self._hurry.clear()
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="sweeper", daemon=True)
                self._thread.start()

    def finish(self) -> None:
        """Take a last, brief look, since the grid is of no use once its run has ended."""
        self._hurry.set()
        if thread := self._thread:
            thread.join(_FINISH_SECONDS)
        self.stop()

    def stop(self) -> None:
        """Begin no further pull. It takes no lock, since the garbage collector may call it."""
        self._leftovers = {}
        self._hurry.set()

    def _run(self) -> None:
        while True:
            last = self._hurry.wait(_FIRST_LOOK_SECONDS)
            start = time.monotonic()
            while batch := self._take_due(start, last):
                self._pull(batch)
            with self._lock:
                if not self._leftovers:
                    self._thread = None
                    return

    def _take_due(self, start: float, last: bool) -> dict[str, _Leftover]:
        """Return some messages of one grid to look for now, and plan their next look, if any."""
        with self._lock:
            leftovers = self._leftovers
            due = [(i, left) for i, left in leftovers.items() if last or left.due <= start]
            batch = {i: left for i, left in due[:_BATCH] if left.grid is due[0][1].grid}
            for message_id, left in batch.items():
                age = start - left.since
                left.due = start + max(age, _FIRST_LOOK_SECONDS)
                if last or age > _LAST_LOOK_SECONDS:
                    del leftovers[message_id]
            return batch

    def _pull(self, batch: dict[str, _Leftover]) -> None:
        try:
            replies = next(iter(batch.values())).grid.pull_messages(list(batch))
            done = [reply.metadata.reply_to_message_id for reply in replies]
        except Exception as error:  # Such as for an expired message. It must not cost the run.
            _LOG.debug("Cannot fetch replies that are no longer needed: %r", error)
            done = list(batch)
        with self._lock:
            for message_id in done:
                self._leftovers.pop(message_id, None)

"""Counts a run's rounds, for the line with which it ends."""

import logging
from collections import Counter

_LOG = logging.getLogger("flwr")


class RoundTally:
    """The outcome of each round of training in one run.

    Args:
        sample_setting: What the strategy calls the size of its smallest sample.
    """

    def __init__(self, sample_setting: str) -> None:
        self._sample_setting = sample_setting
        self.reset()

    def reset(self) -> None:
        """Start to count a new run."""
        # For each round, None or the code and the text of its failure.
        self._failures: list[tuple[str, str] | None] = []
        self._small_samples: list[tuple[int, int]] = []
        self._logged = False

    @property
    def completed(self) -> int:
        """The number of rounds whose average the strategy took."""
        return self._failures.count(None)

    def begin(self, sampled: int, needed: int) -> None:
        """Count a round. It counts as failed until `record` says otherwise."""
        if self._logged:
            self.reset()
        self._failures.append(("not-aggregated", "the clients' replies were never aggregated"))
        if 0 < sampled < needed:
            self._small_samples.append((sampled, needed))

    def record(self, failure: str | None, code: str | None = None) -> None:
        """Set why the latest round failed, or None if it completed."""
        self._failures[-1:] = [None if failure is None else (code or failure, failure)]

    def log(self) -> None:
        """Log how many rounds completed, unless that was done or there were none."""
        if self._logged or not self._failures:
            return
        self._logged = True
        count = f"{self.completed} of {len(self._failures)} rounds completed"
        failures = [failure for failure in self._failures if failure is not None]
        if not failures:
            _LOG.info("Secure aggregation: %s", count)
        elif not self.completed and len(self._small_samples) == len(failures):
            _LOG.error("Secure aggregation: %s: %s", count, self._too_small())
        else:
            _LOG.warning(
                "Secure aggregation: %s; the commonest reason for the others: %s",
                *(count, _commonest(failures)),
            )

    def _too_small(self) -> str:
        sampled, needed = max(self._small_samples)
        return (
            f"a round needs {needed} clients, and the strategy sampled {sampled}. Start more nodes "
            f"(in a simulation: flwr federation simulation-config --num-supernodes={needed}) and "
            f"set the strategy's {self._sample_setting} to {needed}. A sum of two, in which each "
            "can compute the other's update, needs allow_two_clients=True on the server and the "
            "clients"
        )


def _commonest(failures: list[tuple[str, str]]) -> str:
    """Return the latest text among the failures that have the commonest code."""
    return dict(failures)[Counter(code for code, _ in failures).most_common(1)[0][0]]

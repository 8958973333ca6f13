"""What the server learns of a round besides the average: the twin of RoundReport.java."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Dropout:
    """How a client was lost: in which exchange, and why. The reason is safe to print.

    Programs should read the code, which stays the same in later releases.
    """

    exchange: str
    reason: str
    code: str = "unknown"


@dataclass(frozen=True)
class ExchangeCost:
    """What one exchange took. Bytes are those of all its messages, without Flower's framing."""

    exchange: str
    seconds: float
    bytes_sent: int
    bytes_received: int


@dataclass(frozen=True)
class RoundReport:
    """What happened in one secure round. Clients are named by node id.

    Attributes:
        round: The round, from 1.
        cohort: The clients that were asked to mask.
        survivors: The clients in the sum; empty if the round never got that far.
        dropouts: The clients known to be lost.
        clipped: For each tensor that was clipped, how many of the survivors' values were.
        error_bound: A bound on the rounding error of each averaged float, clipping and the
            clients' spreading aside.
        warnings: What the operator should know, each with its remedy.
        failure: Why the round was skipped, if it was.
        settled: False if another round on the same updates would be more precise, or unclipped.
        metrics_hidden: Whether the clients' metrics came only as their mean.
        epsilon: With privacy, what a client has spent if it took part in every round so far.
        set_aside: The clients that spoiled this round or an earlier one and now pause, and why.
        exchanges: What each exchange took, in their order.
        failure_code: The stable code of the failure, if the round was skipped.
        refined: Whether the first sum was void or too coarse, and was taken again.
        imprecise: The tensors whose error may pass 0.1% of their change, or 2% if packed.
    """

    round: int
    cohort: list[int]
    survivors: list[int]
    dropouts: dict[int, Dropout]
    clipped: dict[str, int]
    error_bound: float
    warnings: list[str]
    failure: str | None
    settled: bool
    metrics_hidden: bool
    epsilon: float | None
    set_aside: dict[int, str] = field(default_factory=dict)
    exchanges: list[ExchangeCost] = field(default_factory=list)
    failure_code: str | None = None
    refined: bool = False
    imprecise: list[str] = field(default_factory=list)

    @property
    def completed(self) -> bool:
        """Whether the round gave an average."""
        return self.failure is None

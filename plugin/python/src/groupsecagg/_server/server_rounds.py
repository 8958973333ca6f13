"""A run's secure rounds, as both of Flower's APIs need them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from flwr.app import Message
from flwr.serverapp import Grid

from . import stock_strategies
from .bridge.grid import ScreenedGrid
from .bridge.relay import Relay
from .bridge.round_report import RoundReport
from .central_noise import CentralNoise
from .notices import Notices
from .round_tally import RoundTally


@dataclass(frozen=True)
class Outcome:
    """What a round gives the strategy.

    Attributes:
        replies: The replies to aggregate.
        metrics: What the round adds to the strategy's metrics.
        hidden: The metrics that hold the clients' weighted mean, or None if they hide none.
    """

    replies: list[Message]
    metrics: dict[str, Any]
    hidden: set[str] | None


class ServerRounds:
    """Runs rounds through the relay, fits Flower's DP wrappers to them, and counts them."""

    def __init__(
        self,
        settings: Mapping[str, Any],
        listener: Callable[[RoundReport], object] | None,
        sample_setting: str,
    ) -> None:
        tally = RoundTally(sample_setting)

        # A method here would make a cycle, and the Java process would outlive its owner.
        def listen(report: RoundReport) -> None:
            tally.record(report.failure, report.failure_code)
            if listener is not None:
                listener(report)

        self.tally = tally
        self.notices = Notices()
        self.settings = dict(settings)
        self.noise = CentralNoise()
        self.relay = Relay(self.settings, listen)

    def change(self, name: str, value: object) -> bool:
        """Change a setting from the next round on, and return whether it was another."""
        if self.settings.get(name) == value:
            return False
        self.relay.reconfigure({**self.settings, name: value})
        self.settings[name] = value
        return True

    def follow_weight_key(self, strategy: object) -> None:
        """Have clients weigh by the strategy's key, which the app may change between rounds."""
        self.change("weighted_by_key", stock_strategies.weight_key(strategy))

    def prepare(self, strategies: list[Any]) -> None:
        """Take the strategies of the next round of training, or raise ValueError for one."""
        self.noise.restore()
        stock_strategies.check(strategies, self.settings.get("privacy") is not None)
        self.noise = CentralNoise(strategies)

    def prompt(self, grid: Grid) -> Grid:
        """Return a grid that adds each masked update to the sum as it arrives."""
        return self.relay.prompt(grid, self._receive)

    def _receive(self, reply: Message) -> Message:
        return reply if self.noise.may_refuse else self.relay.receive(reply)

    def invite(self, server_round: int, requests: list[Message], grid: Grid) -> list[Message]:
        """Return the messages to send in place of these train messages, which may be none."""
        self.tally.begin(len(requests), self.relay.fewest_clients)
        if self.noise.may_refuse:
            # Java itself pulls late replies, and those of a round that it holds again.
            grid = ScreenedGrid(grid, partial(self.noise.screen, notices=self.notices))
        return self.relay.invite(server_round, requests, grid)

    def complete(self, server_round: int, replies: Iterable[Message]) -> Outcome | None:
        """Finish a round of training. One that is skipped is logged, and gives None."""
        first = self.noise.admit(replies, self.notices)
        average = self.relay.complete(server_round, first)
        if average is None:
            return None
        if (averaged := self.noise.fit(average)) is None:
            self.discard("the DP wrapper's accountant needs all of its clients in the sum")
            return None
        hidden = _added_metrics(first, averaged) if average.report.metrics_hidden else None
        return Outcome(averaged, average.metrics, hidden)

    def discard(self, reason: str = "the strategy made no model from the average") -> None:
        """Record that the latest average was decoded, but did not become the model."""
        self.tally.record(reason)
        self.relay.discard()

    def complete_evaluation(self, server_round: int, replies: Iterable[Message]) -> Outcome:
        """Finish a round of evaluation."""
        first = list(replies)
        final = self.relay.complete_evaluation(server_round, first)
        return Outcome(final, {}, _added_metrics(first, final) or None)

    def close(self) -> None:
        """Log the count of rounds if that is still due, and end the Java process."""
        self.tally.log()
        self.relay.close()


def _added_metrics(first: list[Message], final: list[Message]) -> set[str]:
    """Return the metrics that the counted clients did not send in the clear."""
    counted = {reply.metadata.src_node_id for reply in final if not reply.has_error()}

    def names(replies: list[Message]) -> set[str]:
        return {
            name
            for reply in replies
            if not reply.has_error() and reply.metadata.src_node_id in counted
            for record in reply.content.metric_records.values()
            for name in record
        }

    return names(final) - names(first)

"""The server's rounds, which run in Java. The other end is Relay.java."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from flwr.app import Array, ArrayRecord, Error, Message, RecordDict
from flwr.serverapp import Grid

from ..._core.privacy import Privacy
from .child import Child
from .frame import Frame
from .grid import PromptGrid, was_pulled
from .java import heap_flags
from .round_report import Dropout, ExchangeCost, RoundReport

_LOG = logging.getLogger("flwr")
_DESIGNS = ("compact", "coded", "paper", "pairwise")
_PAYLOAD = "groupsecagg.payload"
_ALL = 2**31 - 1
_FLAGS = ("strict", "allow_two_clients", "packed", "two_exchanges", "one_exchange")


@dataclass(frozen=True)
class Average:
    """A completed round, as a plain one would have ended.

    Attributes:
        replies: For each survivor its metrics and the one average, and an error for each other.
        metrics: What the round adds to the strategy's metrics.
        report: What happened.
    """

    replies: list[Message]
    metrics: dict[str, Any]
    report: RoundReport


@dataclass(frozen=True)
class Checkpoint:
    """A run after one round. Java adds the ranges and the privacy account, and keeps the file.

    Attributes:
        round: The round.
        model: The global model after it.
        state: What the strategy keeps between rounds.
    """

    round: int
    model: ArrayRecord
    state: dict[str, Array]


class Relay:
    """Turns a strategy's plain messages into secure rounds, and their outcome into replies.

    Attributes:
        fewest_clients: The smallest sample that the settings can run with.
        description: The survivors, colluders and design, in words.
    """

    def __init__(
        self, settings: Mapping[str, Any], listener: Callable[[RoundReport], object] | None
    ) -> None:
        if settings.get("design") not in (None, *_DESIGNS):
            raise ValueError(f"design must be one of {_DESIGNS}, got {settings['design']!r}")
        if not isinstance(privacy := settings.get("privacy"), Privacy | None):
            raise TypeError(f"privacy must be a groupsecagg.Privacy, got {privacy!r}")
        for name in _FLAGS:
            if settings.get(name) not in (None, True, False):
                raise TypeError(f"{name} must be True or False, got {settings[name]!r}")
        self._listener = listener
        self._grid: Grid | None = None
        self._requests: dict[int, Message] = {}
        self._invitations: list[Message] = []
        self._most_bytes: int | None = None
        self._child = Child(flags=heap_flags())
        try:
            self._configure("configure", settings)
        except ValueError:
            self.close()
            raise

    def reconfigure(self, settings: Mapping[str, Any]) -> None:
        """Take these settings from the next round on. What earlier rounds measured is kept."""
        self._configure("reconfigure", settings)

    def _configure(self, op: str, settings: Mapping[str, Any]) -> None:
        self._child.call(settings_frame(op, settings))
        facts = self._child.call(Frame(op="describe", round=0).with_messages([])).header
        self.fewest_clients: int = facts["fewestClients"]
        self.description: str = facts["description"]

    def discard(self) -> None:
        """Say that the last average was not used, so that the same clients train again."""
        self._child.call(Frame(op="discard", round=0).with_messages([]))

    def resume(self, folder: str, keep: int | None, initial: ArrayRecord) -> Checkpoint:
        """Keep checkpoints in this folder, and return the newest, or round 0 of this model."""
        call = Frame(op="resume", round=0, folder=folder, keep=min(keep or _ALL, _ALL))
        answer = self._child.call(call.with_messages([]).with_values("model", initial))
        if not (header := answer.header)["round"]:
            return Checkpoint(0, initial, {})
        model, state = answer.values(header["model"]), answer.values(header["state"])
        return Checkpoint(header["round"], ArrayRecord(model), state)

    def save(self, checkpoint: Checkpoint) -> None:
        """Return once the checkpoint is on disk."""
        call = Frame(op="checkpoint", round=checkpoint.round).with_messages([])
        call.with_values("model", checkpoint.model).with_values("state", checkpoint.state)
        self._child.call(call)

    def invite(self, server_round: int, requests: list[Message], grid: Grid) -> list[Message]:
        """Return the messages to send in place of these train messages."""
        self._remember(requests, grid)
        invite = Frame(op="invite", round=server_round).with_requests(requests, self._child.held)
        return self._invited(self._child.call(invite, grid))

    def receive(self, reply: Message) -> Message:
        """Have Java add a large masked update to its sum now, and return the rest of the reply."""
        if reply.has_error() or _PAYLOAD not in reply.content.array_records:
            return reply
        if not self._child.call(self._with_replies(Frame(op="receive", round=0), [reply])).header[
            "taken"
        ]:
            return reply
        rest = RecordDict({name: r for name, r in reply.content.items() if name != _PAYLOAD})
        return Message(content=rest, metadata=reply.metadata)  # type: ignore[call-overload,no-any-return]

    def complete(self, server_round: int, replies: Iterable[Message]) -> Average | None:
        """Run the masked exchanges. A round that fails is logged, and gives None."""
        answer = self._call("aggregate", server_round, map(self.receive, replies))
        # The answer keeps what it needs of the arrays, and the old model can go with the requests.
        self._child.forget_arrays()
        report = read_report(answer)
        if self._listener is not None:
            self._listener(report)
        if not report.completed:
            _LOG.warning("Round %d skipped: %s", server_round, report.failure)
            return None
        return Average(self._replies(answer), answer.values(answer.header["metrics"]), report)

    def invite_evaluation(
        self, server_round: int, requests: list[Message], grid: Grid
    ) -> list[Message]:
        """Return the messages to send for these evaluate messages: the same, unless masked."""
        self._remember(requests, grid)
        invite = Frame(op="invite evaluation", round=server_round).with_requests(
            requests, self._child.held
        )
        answer = self._child.call(invite, grid)
        if "messages" in answer.header:
            return self._invited(answer)
        self._invitations, self._most_bytes = requests, None
        return requests

    def complete_evaluation(self, server_round: int, replies: Iterable[Message]) -> list[Message]:
        """Return the replies to aggregate. Those who hide their metrics all report their mean."""
        plain = list(replies)
        # Of an open evaluation, Java needs to know only who refused it.
        masked = self._most_bytes is not None
        answer = self._call("aggregate evaluation", server_round, plain if masked else _bare(plain))
        return self._replies(answer) if "messages" in answer.header else plain

    def prompt(self, grid: Grid, receive: Callable[[Message], Message]) -> Grid:
        """Return a grid that notices replies sooner than Flower's, and Java's death at once.

        A grid with its own way of sending stays as it is.
        """
        stock = getattr(grid.send_and_receive, "__module__", "").startswith("flwr.")
        return PromptGrid(grid, self._child.check, receive) if stock else grid

    def end_run(self) -> None:
        """Stop using the run's grid in the background."""
        self._child.sweeper.finish()

    def close(self) -> None:
        """End the Java process."""
        self._child.close()

    def _invited(self, answer: Frame) -> list[Message]:
        self._invitations, self._most_bytes = answer.requests(), None
        for invitation in self._invitations:
            self._most_bytes = answer.header["limits"][invitation.metadata.message_type]
            # After a discarded sum, Java may invite a node that the strategy did not sample.
            self._requests.setdefault(invitation.metadata.dst_node_id, invitation)
        return self._invitations

    def _remember(self, requests: list[Message], grid: Grid) -> None:
        self._grid = grid
        self._child.forget_arrays()
        self._requests = {request.metadata.dst_node_id: request for request in requests}

    def _call(self, op: str, server_round: int, replies: Iterable[Message]) -> Frame:
        first = list(replies)
        call = self._with_replies(Frame(op=op, round=server_round), first)
        senders = zip(call.header["messages"], first, strict=True)
        answered = {fields["src"] for fields, reply in senders if was_pulled(reply)}
        # Java pulls these until the round's deadline, since their replies may still come.
        call.header["unanswered"] = unanswered = {
            node: invitation.metadata.message_id or ""
            for invitation in self._invitations
            if (node := str(invitation.metadata.dst_node_id)) not in answered
        }
        if unanswered and self._most_bytes is not None:
            self._child.expect_replies(unanswered.values(), self._most_bytes)
        return self._child.call(call, self._grid)

    def _with_replies(self, call: Frame, replies: list[Message]) -> Frame:
        call.with_replies((reply, self._most_bytes) for reply in replies)
        # The SuperLink reports a lost node under its own id.
        invited = {m.metadata.message_id: m.metadata.dst_node_id for m in self._invitations}
        for reply in call.header["messages"]:
            if reply["replyTo"] and reply["replyTo"] in invited:
                reply["src"] = str(invited[reply["replyTo"]])
        return call

    def _replies(self, answer: Frame) -> list[Message]:
        return [
            Message(
                answer.content(m) if "content" in m else Error(m["code"], m["reason"]),
                reply_to=self._request_to(int(m["src"])),
            )
            for m in answer.header["messages"]
        ]

    def _request_to(self, node: int) -> Message:
        """A round that Java held again may have a node that Python never saw invited."""
        like = next(iter(self._requests.values())).metadata
        return self._requests.get(node) or Message(
            RecordDict(), node, like.message_type, group_id=like.group_id
        )


def _bare(replies: list[Message]) -> list[Message]:
    """Return the replies without their contents."""
    return [
        r if r.has_error() else Message(content=RecordDict(), metadata=r.metadata)  # type: ignore[call-overload]
        for r in replies
    ]


def settings_frame(op: str, settings: Mapping[str, Any]) -> Frame:
    """Return a call that holds those of the settings which are set."""
    given = {
        name: os.fspath(value) if isinstance(value, os.PathLike) else value
        for name, value in settings.items()
        if (value if name in _FLAGS else value is not None)
    }
    if "privacy" in given:
        given["privacy"] = _numbers(given["privacy"])
    return Frame(op=op).with_values("settings", given)


def _numbers(privacy: Privacy) -> list[float]:
    if not privacy.rounds:
        return [privacy.clip_norm, privacy.noise_multiplier]
    return [privacy.clip_norm, privacy.epsilon, privacy.delta, float(privacy.rounds)]


def read_report(answer: Frame) -> RoundReport:
    """Return the report in one of Java's answers."""
    report = answer.header["report"]
    return RoundReport(
        round=report["round"],
        cohort=[int(node) for node in report["cohort"]],
        survivors=[int(node) for node in report["survivors"]],
        dropouts={int(node): Dropout(*lost) for node, lost in report["dropouts"].items()},
        clipped=report["clipped"],
        error_bound=float(report["errorBound"]),
        warnings=report["warnings"],
        failure=report.get("failure"),
        settled=report["settled"],
        refined=report["refined"],
        imprecise=report["imprecise"],
        metrics_hidden=report["metricsHidden"],
        epsilon=float(report["epsilon"]) if "epsilon" in report else None,
        set_aside={int(node): reason for node, reason in report["setAside"].items()},
        exchanges=[ExchangeCost(*cost) for cost in report["exchanges"]],
        failure_code=report.get("failureCode"),
    )

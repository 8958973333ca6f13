"""The key pairs that a client has announced for later rounds."""

from dataclasses import dataclass, field

from ..policy.task import Task
from . import ticket
from .round_key_pair import RoundKeyPair


@dataclass(repr=False)
class KeysAhead:
    """Holds at most one key pair for each task, with the ticket for its one use."""

    waiting: dict[Task, tuple[RoundKeyPair, str]] = field(default_factory=dict)

    def keep(self, task: Task, key_pair: RoundKeyPair) -> None:
        self.take(task)
        self.waiting[task] = key_pair, ticket.issue()

    def take(self, task: Task) -> RoundKeyPair | None:
        """Gives up a task's key pair, and returns it if it is certainly unused."""
        if task not in self.waiting:
            return None
        key_pair, its_ticket = self.waiting.pop(task)
        return key_pair if ticket.redeem(its_ticket) is ticket.Redeemed.NOW else None

    def discard_all(self) -> None:
        for task in Task:
            self.take(task)

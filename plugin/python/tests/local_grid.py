"""Runs ClientApps in this process, behind the calls of Flower's Grid."""

import copy
import itertools
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
from flwr.app import Context, Error, Message, RecordDict

with suppress(ImportError):  # Newer releases make messages only inside a task.
    from flwr.supercore.task_identity import TaskIdentity

    TaskIdentity.run_id = TaskIdentity.node_id = TaskIdentity.task_id = 1

# Real node ids fill 64 bits.
FIRST_NODE = 2**63 + 1


class LocalGrid:
    """One node for each app. `lost` maps a node's number to the type of message that it fails."""

    def __init__(self, apps, lost=None):
        self.run = SimpleNamespace(run_id=1)
        self.lost = lost or {}
        self.sent = []
        self.received = []
        self._nodes = {}
        self._replies = {}
        self._ids = itertools.count()
        for app in apps:
            self.join(app)

    def join(self, app):
        number = len(self._nodes)
        context = Context(1, FIRST_NODE + number, {"number": number}, RecordDict(), {})
        self._nodes[context.node_id] = app, context

    def get_node_ids(self):
        return list(self._nodes)

    def push_messages(self, messages):
        ids = []
        for message in messages:
            ids.append(str(next(self._ids)))
            message.metadata.__dict__["_message_id"] = ids[-1]
            self.sent.append(message.metadata.message_type)
            self._replies[ids[-1]] = self._handle(copy.deepcopy(message))
            self.received.append(copy.deepcopy(self._replies[ids[-1]]))
        return ids

    def pull_messages(self, message_ids):
        return [self._replies.pop(i) for i in message_ids if i in self._replies]

    def send_and_receive(self, messages, *, timeout=None):
        return self.pull_messages(self.push_messages(messages))

    def _handle(self, message):
        app, context = self._nodes[message.metadata.dst_node_id]
        if self.lost.get(context.node_config["number"]) == message.metadata.message_type:
            return Message(Error(3, "Node Unavailable"), reply_to=message)
        try:
            return app(message, context)
        except Exception as error:
            return Message(Error(2, f"{type(error)}:<'{error}'>"), reply_to=message)


def model():
    random = np.random.default_rng(1)
    return [random.normal(size=(40, 50)).astype("f4"), random.normal(size=3)]


def step(arrays, number):
    """Return a node's trained model: each node moves its own way, and by its own distance."""
    random = np.random.default_rng(number)
    return [
        (0.99 * a + (number + 1) / 100 * random.normal(size=a.shape)).astype(a.dtype)
        for a in arrays
    ]


def examples(number):
    return 10 + 7 * number

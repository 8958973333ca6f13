"""What a Python server waits for, and what it clears away afterwards."""

import threading
import time

import pytest
from flower_runs import NODES, assert_same, message_app, plain_grid, start
from flwr.app import ArrayRecord, Message, RecordDict
from flwr.serverapp.strategy import FedAvg
from groupsecagg import SecureAggregation, SecureClientApp
from groupsecagg._server.bridge import sweeper
from groupsecagg._server.bridge.grid import PromptGrid
from local_grid import FIRST_NODE, LocalGrid, model
from loopback import wait_for
from one_java import one_java  # noqa: F401

LAST_NODE = FIRST_NODE + NODES - 1


class LateGrid(LocalGrid):
    """Holds back the last node's replies to one type of message, while they are in `held`."""

    def __init__(self, suffix, **settings):
        super().__init__([SecureClientApp(message_app(), **settings)] * NODES)
        self.suffix, self.held, self.pulled_by = suffix, set(), {}

    def push_messages(self, messages):
        ids = super().push_messages(messages)
        for name, message in zip(ids, messages, strict=True):
            metadata = message.metadata
            if metadata.dst_node_id == LAST_NODE and metadata.message_type.endswith(self.suffix):
                self.held.add(name)
        return ids

    def pull_messages(self, message_ids):
        replies = super().pull_messages([i for i in message_ids if i not in self.held])
        for reply in replies:
            self.pulled_by[reply.metadata.reply_to_message_id] = threading.current_thread().name
        return replies


@pytest.fixture(autouse=True)
def eager_sweeper(monkeypatch):
    monkeypatch.setattr(sweeper, "_FIRST_LOOK_SECONDS", 0.01)


def test_a_hung_node_gets_only_the_grace_in_training_and_in_a_masked_evaluation():
    grid, reports = LateGrid("_mask", hide_metrics=True), []
    server = SecureAggregation(FedAvg(), grace=0.05, listener=reports.append)
    secure = server.start(grid, ArrayRecord(model()), 1)
    plain = FedAvg().start(plain_grid(message_app(), NODES - 1), ArrayRecord(model()), 1)
    assert_same(secure.arrays.to_numpy_ndarrays(), plain.arrays.to_numpy_ndarrays())
    accuracy = plain.evaluate_metrics_clientapp[1]["accuracy"]
    assert secure.evaluate_metrics_clientapp[1]["accuracy"] == pytest.approx(accuracy)
    assert "grace period" in reports[0].dropouts[LAST_NODE].reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"grace": -1}, "not negative"),
        ({"grace": float("nan")}, "number of seconds"),
        ({"grace": 1, "one_exchange": True}, "needs them all"),
    ],
)
def test_an_impossible_grace_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        SecureAggregation(FedAvg(), **settings)


@pytest.mark.parametrize(("suffix", "settings"), [("_unmask", {}), ("_mask", {"grace": 0})])
def test_a_reply_that_was_not_waited_for_is_fetched_in_the_background(suffix, settings):
    grid = LateGrid(suffix)

    def release(number, arrays):
        late = set(grid.held)
        assert len(late) == number
        grid.held.clear()
        wait_for("the reply to be fetched", lambda: late <= grid.pulled_by.keys(), seconds=30)
        assert all(grid.pulled_by[name] == "sweeper" for name in late)

    SecureAggregation(FedAvg(), **settings).start(
        grid, ArrayRecord(model()), 1, evaluate_fn=release
    )
    assert not grid._replies


def test_a_slow_upload_of_such_a_reply_delays_no_round(monkeypatch):
    monkeypatch.setattr(sweeper, "_FINISH_SECONDS", 0.01)
    grid, blocked, uploaded = LateGrid("_unmask"), threading.Event(), threading.Event()
    pull = grid.pull_messages

    def blocking(ids):
        if threading.current_thread().name == "sweeper":
            blocked.set()
            uploaded.wait(60)
        return pull(ids)

    grid.pull_messages = blocking
    server = SecureAggregation(FedAvg(), listener=lambda _: blocked.wait(30))
    start(server, grid, 2)
    assert server.completed_secure_rounds == 2 and blocked.is_set()
    assert any(thread.name == "sweeper" for thread in threading.enumerate())
    uploaded.set()


def test_a_masked_update_that_would_complete_an_abandoned_pairwise_sum_is_never_fetched():
    grid = LateGrid("_mask")

    def release(report):
        assert report.completed and LAST_NODE not in report.survivors
        (release.late,) = grid.held
        grid.held.clear()

    start(SecureAggregation(FedAvg(), design="pairwise", timeout=1, listener=release), grid, 1)
    assert release.late in grid._replies


def test_the_sweeper_asks_ever_more_rarely_and_outlives_a_failure():
    asked, cleaner = [], sweeper.Sweeper()

    class Grid:
        def pull_messages(self, ids):
            asked.extend(ids)
            if "expired" in ids:
                raise KeyError(ids)
            return []

    cleaner.add(Grid(), ["expired", ""])
    cleaner.add(Grid(), ["hung"])
    wait_for("a second look", lambda: asked.count("hung") > 1, seconds=30)
    time.sleep(0.3)
    cleaner.finish()
    assert asked.count("expired") == 1 and "" not in asked and asked.count("hung") < 16


def test_replies_that_came_while_a_pull_blocked_past_the_deadline_count():
    grid = plain_grid(message_app())
    pull = grid.pull_messages
    grid.pull_messages = lambda ids: time.sleep(0.02) or pull(ids[:1])
    requests = [Message(RecordDict(), node, "query") for node in grid.get_node_ids()]
    assert len(PromptGrid(grid).send_and_receive(requests, timeout=0.01)) == NODES

"""Rounds of the pairwise design, between Python clients and the real Java server."""

import copy
import time

import numpy as np
import pytest
from client_rig import Node, federate, own_tickets, record, training  # noqa: F401
from flower_runs import (
    NODES,
    assert_same,
    initial,
    legacy_app,
    message_app,
    plain_grid,
    run_legacy,
    secure_grid,
    secure_workflows,
    start,
)
from flwr.app import ArrayRecord, ConfigRecord, RecordDict
from flwr.server import strategy as legacy
from flwr.serverapp.strategy import FedAvg
from groupsecagg import Privacy, SecureAggregation, SecureAggregationWorkflow, SecureClientApp
from groupsecagg._server.bridge import grid as bridge_grid
from local_grid import FIRST_NODE, LocalGrid, examples, model, step
from one_java import one_java  # noqa: F401

TRAIN, MASK, EVALUATE = "train.groupsecagg", "train.groupsecagg_mask", "evaluate.groupsecagg"
ALL = list(range(NODES))


class SlowGrid(LocalGrid):
    """Holds back what the last node sends or gets, and can report that node as gone."""

    def __init__(self, apps):
        super().__init__(apps)
        self.last = FIRST_NODE + len(apps) - 1
        # The seconds for which the node's next reply cannot be pulled.
        self.delay = 0
        self.offline = False
        # The messages that reached the node while it was offline.
        self.undelivered = []
        self._due = {}

    def get_node_ids(self):
        return [n for n in super().get_node_ids() if n != self.last or not self.offline]

    def push_messages(self, messages):
        ids = []
        for message in messages:
            is_last = message.metadata.dst_node_id == self.last
            if is_last and self.offline and not self.delay:
                ids.append(f"undelivered {len(self.undelivered)}")
                vars(message.metadata)["_message_id"] = ids[-1]
                self.undelivered.append(message)
                continue
            ids += super().push_messages([message])
            if is_last:
                self._due[ids[-1]], self.delay = time.monotonic() + self.delay, 0
        return ids

    def pull_messages(self, message_ids):
        assert all(message_ids)
        now = time.monotonic()
        return super().pull_messages([i for i in message_ids if self._due.get(i, 0) <= now])


class Run:
    """Drives one round at a time, so that a test can interfere between them."""

    def __init__(self, grid, arrays=None, **settings):
        self.grid, self.reports, self.number = grid, [], 0
        self.arrays = arrays or ArrayRecord(model())
        settings = settings if "design" in settings else settings | {"one_exchange": True}
        self.strategy = SecureAggregation(FedAvg(), listener=self.reports.append, **settings)

    def train(self, before_sending=lambda: None, send=None):
        """Return the types of the messages that the round took."""
        self.number += 1
        self.before = self.arrays.to_numpy_ndarrays()
        self.grid.sent.clear()
        sent = self.strategy.configure_train(self.number, self.arrays, ConfigRecord(), self.grid)
        before_sending()
        replies = (send or self.grid.send_and_receive)(sent)
        self.arrays = self.strategy.aggregate_train(self.number, replies)[0] or self.arrays
        return list(self.grid.sent)

    def evaluate(self):
        self.grid.sent.clear()
        sent = self.strategy.configure_evaluate(self.number, self.arrays, ConfigRecord(), self.grid)
        return self.strategy.aggregate_evaluate(self.number, self.grid.send_and_receive(sent))

    def assert_average_of(self, numbers, tolerance=2e-6):
        assert self.reports[-1].completed, self.reports[-1]
        assert sorted(self.reports[-1].survivors) == [FIRST_NODE + k for k in numbers]
        trained = zip(*(step(self.before, k) for k in numbers), strict=True)
        for got, tensors in zip(self.arrays.to_numpy_ndarrays(), trained, strict=True):
            wanted = np.average(tensors, axis=0, weights=[examples(k) for k in numbers])
            np.testing.assert_allclose(got, wanted, rtol=0, atol=tolerance)


def steady(**settings):
    run = Run(SlowGrid([SecureClientApp(message_app())] * NODES), **settings)
    run.train()
    return run


def grid_of(nodes):
    return LocalGrid([lambda message, context, node=node: node(message) for node in nodes])


@pytest.mark.parametrize("federated", [False, True])
def test_steady_training_and_hidden_evaluation_take_one_exchange_each(federated, tmp_path):
    configs = federate(tmp_path, NODES, 2) if federated else [{}] * NODES
    nodes = [Node(message_app(), configs[k] | {"number": k}, hide_metrics=True) for k in ALL]
    run = Run(grid_of(nodes), federation=tmp_path / "federation.json" if federated else None)
    accuracy = np.average(np.divide(ALL, 7), weights=[examples(k) for k in ALL])
    for later in [MASK] * NODES, [], []:
        assert run.train() == [TRAIN] * NODES + later
        run.assert_average_of(ALL)
        assert run.reports[-1].metrics_hidden
        assert run.evaluate()["accuracy"] == pytest.approx(accuracy, rel=1e-5)
        assert run.grid.sent == [EVALUATE] * NODES + later


def test_both_of_flowers_apis_train_the_plain_model():
    secure = SecureAggregation(FedAvg(), one_exchange=True, colluders=3)
    plain = start(FedAvg(), plain_grid(message_app()), 3)
    assert_same(start(secure, secure_grid(message_app()), 3), plain)
    grid, workflows = secure_grid(legacy_app()), secure_workflows(one_exchange=True)
    got, _ = run_legacy(legacy.FedAvg(initial_parameters=initial()), grid, 3, **workflows)
    plain, _ = run_legacy(legacy.FedAvg(initial_parameters=initial()), plain_grid(legacy_app()), 3)
    assert_same(got, plain)
    assert (grid.sent.count(TRAIN), grid.sent.count(MASK)) == (3 * NODES, NODES)


def test_the_design_alone_takes_two_exchanges_in_every_round():
    run = steady(design="pairwise")
    assert run.train() == [TRAIN] * NODES + [MASK] * NODES
    run.assert_average_of(ALL)


def test_a_newcomer_makes_one_round_take_two_exchanges():
    run = steady()
    run.grid.join(SecureClientApp(message_app()))
    for later in [MASK], []:
        assert run.train() == [TRAIN] * (NODES + 1) + later * (NODES + 1)
        run.assert_average_of([*ALL, NODES])


def test_packing_halves_the_upload():
    run = steady(packed=True)
    run.train()
    assert run.train() == [TRAIN] * NODES
    run.assert_average_of(ALL, tolerance=2e-3)
    # Two of 40 symbols for the float32 tensor, and two of 128 for the float64 one.
    measurements = 4 * 2 * (40 + 128)
    assert len(run.grid.received[-1].content["groupsecagg"]["symbols"]) < 2.2 * 2003 + measurements


def test_the_sum_carries_its_noise():
    privacy = Privacy(0.5, 2)
    nodes = [Node(training(lambda arrays: arrays), privacy=privacy) for _ in ALL]
    run = Run(grid_of(nodes), record({"w": np.zeros(100_000)}), privacy=privacy, colluders=1)
    run.train()
    assert run.train() == [TRAIN] * NODES
    noise = NODES * (run.arrays["w"].numpy() - run.before[0])
    assert noise.std() == pytest.approx(2 * 0.5 * (NODES / (NODES - 1)) ** 0.5, rel=0.02)


def test_a_model_of_several_segments_takes_four_bytes_a_parameter():
    size = 2**22 + 1000
    slope = np.linspace(-1, 1, size, dtype="f4")
    nodes = [Node(training(lambda m, k=k: {"w": m["w"] + k * slope})) for k in range(3)]
    run = Run(grid_of(nodes), record({"w": np.zeros(size, "f4")}))
    run.train()
    assert run.train() == [TRAIN] * 3
    np.testing.assert_allclose(run.arrays["w"].numpy(), 2 * slope, rtol=0, atol=2e-6)
    segments = run.grid.received[-1].content["groupsecagg.payload"]
    assert list(segments) == ["symbols", "symbols-1"]
    assert sum(len(array.data) for array in segments.values()) < 4.001 * size


def test_the_run_goes_on_without_a_lost_client_only_after_the_deadline():
    run = steady(timeout=1)
    began, invited = time.monotonic(), []
    push = run.grid.push_messages
    run.grid.push_messages = lambda m: invited.append(time.monotonic() - began) or push(m)
    run.train(lambda: setattr(run.grid, "offline", True))
    run.assert_average_of(ALL[:-1])
    assert invited[0] < 1 < invited[1]
    assert run.reports[-1].dropouts.keys() == {run.grid.last}
    late = run.grid._handle(run.grid.undelivered[0])
    assert late.error.reason.startswith("[groupsecagg/3 deadline-passed] ")
    assert run.train() == [TRAIN] * (NODES - 1)
    run.assert_average_of(ALL[:-1])


@pytest.mark.parametrize("given_up", [False, True])
def test_a_late_reply_completes_the_round_and_no_smaller_cohort_trains(given_up, monkeypatch):
    monkeypatch.setattr(bridge_grid, "_WATCH_SECONDS", 0.01)
    run = steady(timeout=30)

    def send(messages):
        run.grid.delay, run.grid.offline = 1, given_up
        replies = bridge_grid.PromptGrid(run.grid).send_and_receive(messages, timeout=0.5)
        assert [reply.has_error() for reply in replies] == [False] * (NODES - 1) + [True] * given_up
        return replies

    assert run.train(send=send) == [TRAIN] * NODES
    run.assert_average_of(ALL)
    assert not run.reports[-1].dropouts


def test_a_grid_without_message_ids_waits_for_the_deadline():
    run = steady(timeout=1)

    def send(messages):
        run.grid.offline = True
        return run.grid.send_and_receive(copy.deepcopy(messages))

    began = time.monotonic()
    run.train(send=send)
    assert time.monotonic() - began > 1
    run.assert_average_of(ALL[:-1])


def test_a_client_that_replies_with_an_error_is_not_waited_for():
    run = steady(timeout=60)
    run.grid.lost = {NODES - 1: TRAIN}
    began = time.monotonic()
    run.train()
    assert time.monotonic() - began < 30
    run.assert_average_of(ALL[:-1])


@pytest.mark.parametrize("restart", ["client", "restored client", "server"])
def test_a_restart_costs_nobody_its_place(restart):
    nodes = [Node(message_app(), {"number": k}) for k in ALL]
    run = Run(grid_of(nodes))
    run.train()
    earlier = copy.deepcopy(nodes[0].context.state)
    run.train()
    if restart == "server":
        run = Run(run.grid, run.arrays)
    else:
        nodes[0].context.state = RecordDict() if restart == "client" else earlier
    assert run.train()[-NODES:] == [MASK] * NODES
    run.assert_average_of(ALL)
    assert run.train() == [TRAIN] * NODES
    run.assert_average_of(ALL)


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"one_exchange": True, "survivors": 3}, "survivors"),
        ({"design": "pairwise", "survivors": 3}, "survivors"),
        ({"one_exchange": True, "design": "coded"}, "pairwise"),
    ],
)
def test_settings_that_cannot_combine_are_refused(settings, text):
    with pytest.raises(ValueError, match=text):
        SecureAggregation(FedAvg(), **settings)


def test_one_exchange_is_a_flag():
    with pytest.raises(TypeError, match="one_exchange must be True or False"):
        SecureAggregation(FedAvg(), one_exchange="false")


@pytest.mark.parametrize("settings", [{"one_exchange": True}, {"design": "pairwise"}])
def test_the_shares_of_secagg_plus_are_refused(settings):
    with pytest.raises(ValueError, match="all clients must survive"):
        SecureAggregationWorkflow(5, 4, **settings)

"""A Python server that stops, or crashes in mid-round, and resumes."""

import json

import numpy as np
import pytest
from flower_runs import assert_same, message_app, plain_grid, secure_grid, start, warned
from flwr.app import Array, ArrayRecord, ConfigRecord, MetricRecord
from flwr.clientapp.mod import adaptiveclipping_mod
from flwr.serverapp import strategy as stock
from groupsecagg import Privacy, SecureAggregation, SecureAggregationWorkflow
from groupsecagg._server import strategy_state
from local_grid import model
from one_java import one_java  # noqa: F401

NOISE = Privacy(0.5, noise_multiplier=2)


def secure(strategy, folder, rounds, grid=None, **settings):
    server = SecureAggregation(strategy, checkpoints=folder, **settings)
    return server.start(grid or secure_grid(message_app()), ArrayRecord(model()), rounds)


def arrays(result):
    return result.arrays.to_numpy_ndarrays()


@pytest.mark.parametrize(
    ("strategy", "dtype"),
    [
        (stock.FedAvg, "f4"),
        # Flower adds replies in a random order, and momentum amplifies the rounding. In float32,
        # two plain runs can differ by more than this test allows.
        (lambda: stock.FedAvgM(server_learning_rate=0.7, server_momentum=0.9), "f8"),
        (lambda: stock.FedAdam(eta=0.01, tau=0.1), "f4"),
        (lambda: stock.FedYogi(eta=0.1, tau=0.1), "f4"),
        (lambda: stock.FedAdagrad(eta=0.1, tau=0.1), "f4"),
    ],
)
def test_a_resumed_run_gives_plain_flowers_unbroken_model(strategy, dtype, tmp_path, caplog):
    def run(server, grid, rounds):
        weights, bias = model()
        return server.start(grid, ArrayRecord([weights.astype(dtype), bias]), rounds)

    for rounds in (2, 4):
        server = SecureAggregation(strategy(), checkpoints=tmp_path)
        resumed = run(server, secure_grid(message_app()), rounds)
    assert [*resumed.train_metrics_clientapp] == [*resumed.evaluate_metrics_clientapp] == [3, 4]
    assert_same(arrays(resumed), arrays(run(strategy(), plain_grid(message_app()), 4)))
    assert not warned(caplog)


def test_the_ranges_resume_and_only_the_newest_are_kept(tmp_path):
    def bound(folder, rounds, **settings):
        # A round is packed, and so less precise, only once the ranges have been measured.
        result = secure(stock.FedAvg(), folder, rounds, packed=True, **settings)
        return result.train_metrics_clientapp[rounds]["groupsecagg.error-bound"]

    first = bound(tmp_path, 1)
    assert bound(tmp_path, 2, keep_checkpoints=1) > 100 * first
    assert [file.name for file in tmp_path.iterdir()] == ["round-000002.npz"]


def test_a_finished_run_trains_nothing_and_evaluates_its_model_once(tmp_path, caplog):
    trained, grid, seen = secure(stock.FedAvg(), tmp_path, 2), secure_grid(message_app()), {}

    def evaluate(number, arrays):
        seen[number] = arrays.to_numpy_ndarrays()
        return MetricRecord({"seen": 1})

    server = SecureAggregation(stock.FedAvg(), checkpoints=tmp_path)
    again = server.start(grid, ArrayRecord(model()), 2, 60, None, None, evaluate)
    assert not grid.sent and [*seen] == [*again.evaluate_metrics_serverapp] == [2]
    assert_same(seen[2], arrays(trained), 0)
    assert_same(arrays(again), arrays(trained), 0)
    assert ["already cover every round" in warning for warning in warned(caplog)] == [True]


class Crash(BaseException):
    pass


class CrashesOnceDecoded(stock.FedAvg):
    def aggregate_train(self, server_round, replies):
        raise Crash


@pytest.mark.parametrize("settings", [{}, {"two_exchanges": True}, {"one_exchange": True}])
def test_a_round_that_was_decoded_before_the_crash_counts_as_spent(settings, tmp_path):
    def epsilon(folder, rounds, strategy=stock.FedAvg):
        result = secure(strategy(), folder, rounds, privacy=NOISE, **settings)
        return result.train_metrics_clientapp[rounds]["groupsecagg.epsilon"]

    for rounds in (1, 2):  # The first crash comes before any checkpoint.
        with pytest.raises(Crash):
            epsilon(tmp_path, rounds, CrashesOnceDecoded)
        assert json.loads((tmp_path / "unfinished-round.json").read_text())["round"] == rounds
        resumed = epsilon(tmp_path, rounds)
    assert resumed == epsilon(None, 4)
    assert not (tmp_path / "unfinished-round.json").exists()


class Counting(stock.FedAvg):
    calls = 0

    def aggregate_train(self, server_round, replies):
        self.calls += 1
        return super().aggregate_train(server_round, replies)


class Saving(Counting):
    def state(self):
        return ArrayRecord({"calls": Array(np.array(self.calls))})

    def restore(self, state):
        self.calls = int(state["calls"].numpy())


class OwnLoop(Saving):
    shrink = 1

    def start(self, grid, arrays, rounds):
        for number in range(1, rounds + 1):
            requests = self.configure_train(number, arrays, ConfigRecord(), grid)
            arrays = self.aggregate_train(number, grid.send_and_receive(requests))[0] or arrays
            arrays = ArrayRecord([self.shrink * a for a in arrays.to_numpy_ndarrays()])
        return stock.Result(arrays)


@pytest.mark.parametrize("kind", [Saving, OwnLoop])
def test_a_strategy_of_ones_own_resumes_with_the_state_that_it_gives(kind, tmp_path, caplog):
    secure(kind(), tmp_path, 2)
    strategy, grid = kind(), secure_grid(message_app())
    resumed = secure(strategy, tmp_path, 3, grid)
    assert strategy.calls == 3 and grid.sent.count("train.groupsecagg") == 5
    assert_same(arrays(resumed), start(stock.FedAvg(), plain_grid(message_app()), 3))
    assert not warned(caplog)


def test_a_loop_that_changes_the_model_itself_is_warned_of(tmp_path, caplog):
    strategy = OwnLoop()
    strategy.shrink = 0.5
    secure(strategy, tmp_path, 3)
    (warning,) = warned(caplog)
    assert "changes the model between rounds" in warning


@pytest.mark.parametrize(
    ("before", "after", "warning"),
    [
        (stock.FedAvg, stock.FedAdam, "no moments of FedAdam"),
        (stock.FedAdam, stock.FedAvg, "no use for the checkpoint's FedAdam"),
        (Counting, Counting, "Counting's own code keeps between rounds starts afresh"),
    ],
)
def test_lost_state_is_warned_of(before, after, warning, tmp_path, caplog):
    secure(before(), tmp_path, 1)
    assert not warned(caplog)
    secure(after(), tmp_path, 2)
    (only,) = warned(caplog)
    assert warning in only


def test_an_adaptive_clipping_norm_resumes(tmp_path):
    first, second = (
        stock.DifferentialPrivacyClientSideAdaptiveClipping(stock.FedAvg(), 0.1, 5) for _ in "12"
    )
    for strategy in first, second:
        secure(strategy, tmp_path, 1, secure_grid(message_app([adaptiveclipping_mod])))
    assert second.clipping_norm == first.clipping_norm != 0.1


def test_what_cannot_resume_is_refused(tmp_path):
    grid = secure_grid(message_app())
    secure(stock.FedAvg(), tmp_path, 1)
    server = SecureAggregation(stock.FedAvg(), checkpoints=tmp_path)
    with pytest.raises(ValueError, match="no checkpoint of this model"):
        server.start(grid, ArrayRecord([np.zeros(3)]), 2)
    with pytest.raises(ValueError, match="put any other wrapper inside"):
        start(stock.DifferentialPrivacyClientSideFixedClipping(server, 0.1, 1, 5), grid)
    with pytest.raises(ValueError, match="is a file"):
        secure(stock.FedAvg(), tmp_path / "round-000001.npz", 1, grid)
    with pytest.raises(ValueError, match="set checkpoints too"):
        SecureAggregation(stock.FedAvg(), keep_checkpoints=2)
    with pytest.raises(ValueError, match="from 1 up"):
        SecureAggregation(stock.FedAvg(), checkpoints=tmp_path, keep_checkpoints=0)
    with pytest.raises(TypeError, match="path of a folder"):
        SecureAggregation(stock.FedAvg(), checkpoints=True)
    with pytest.raises(ValueError, match="Message API"):
        SecureAggregationWorkflow(checkpoints=tmp_path)
    assert not grid.sent


def test_moments_too_large_for_a_checkpoint_are_refused_before_training(tmp_path, monkeypatch):
    monkeypatch.setattr(strategy_state, "MOST_BLOB_BYTES", 8 * model()[0].size)
    grid = secure_grid(message_app())
    with pytest.raises(ValueError, match="moments of FedAdam as float64, and those of '0' must"):
        secure(stock.FedAdam(), tmp_path, 1, grid)
    assert grid.sent == []
    assert secure(stock.FedAvg(), tmp_path, 1, grid).train_metrics_clientapp

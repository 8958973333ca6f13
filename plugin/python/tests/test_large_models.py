"""Models of several segments: they stay out of Java's heap, and no reply is kept."""

import copy
import tempfile

import groupsecagg
import numpy as np
import pytest
from flwr.app import Array, ArrayRecord, ConfigRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg
from groupsecagg._client import state_file
from groupsecagg._core import accountant
from groupsecagg._server.bridge.frame import Frame
from local_grid import LocalGrid, examples
from one_java import one_java  # noqa: F401

# With a bias beside it, the second segment starts inside this tensor.
LONG = 2**22 + 5000


def scaling():
    app = ClientApp()

    @app.train()
    def train(message, context):
        number = context.node_config["number"]
        model = message.content["arrays"].to_numpy_ndarrays()
        arrays = ArrayRecord([a * a.dtype.type(1 - (number + 1) / 700) for a in model])
        metrics = MetricRecord({"num-examples": examples(number)})
        return Message(RecordDict({"arrays": arrays, "metrics": metrics}), reply_to=message)

    return groupsecagg.SecureClientApp(app)


def model(size):
    random = np.random.default_rng(0)
    return [random.random(3, "f8"), random.random(size, "f4")]


def assert_scaled(result, start, numbers, rounds=1):
    factors = [1 - (number + 1) / 700 for number in numbers]
    factor = np.average(factors, weights=list(map(examples, numbers))) ** rounds
    for got, before in zip(result.arrays.to_numpy_ndarrays(), start, strict=True):
        assert got.dtype == before.dtype
        assert np.abs(got - factor * before).max() < 1e-6


@pytest.fixture
def to_java(monkeypatch):
    """The operation and the bytes of each frame that Java is sent."""
    frames, parts = [], Frame.parts

    def noted(frame):
        frames.append((frame.header.get("op"), sum(map(len, parts(frame)))))
        return parts(frame)

    monkeypatch.setattr(Frame, "parts", noted)
    return frames


@pytest.mark.parametrize("design", ["compact", "coded"])
def test_a_model_of_two_segments_survives_a_dropout_and_never_crosses_whole(design, to_java):
    start = model(LONG)
    grid = LocalGrid([scaling()] * 4, lost={1: "train.groupsecagg_mask"})
    strategy = groupsecagg.SecureAggregation(FedAvg(fraction_evaluate=0), design=design)
    assert_scaled(strategy.start(grid, ArrayRecord(start), 1), start, [0, 2, 3])
    assert list(grid.received[-1].content["groupsecagg.payload"]) == ["symbols", "symbols-1"]
    assert max(size for op, size in to_java if op == "invite") < 10_000


class StockGrid(LocalGrid):
    """It looks like one of Flower's."""

    def send_and_receive(self, messages, *, timeout=None):
        raise AssertionError("the replies would all be held at once")

    send_and_receive.__module__ = "flwr.serverapp.grid"


@pytest.mark.parametrize("grid", [LocalGrid, StockGrid])
def test_masked_updates_that_come_with_training_reach_java_one_by_one(grid, to_java):
    start = model(400_000)
    strategy = groupsecagg.SecureAggregation(FedAvg(fraction_evaluate=0), one_exchange=True)
    result = strategy.start(grid([scaling()] * 3), ArrayRecord(start), 2)
    assert_scaled(result, start, range(3), rounds=2)
    assert [size // 1_600_000 for op, size in to_java if op == "receive"] == [1, 1, 1]
    assert max(size for op, size in to_java if op == "aggregate") < 10_000


def test_equal_copies_of_a_large_model_are_one_model():
    class Copies(FedAvg):
        def configure_train(self, *args):
            messages = list(super().configure_train(*args))
            for message in messages:
                arrays = message.content["arrays"].to_numpy_ndarrays()
                message.content = RecordDict({**message.content, "arrays": ArrayRecord(arrays)})
            return messages

    start, strategy = model(50_000), groupsecagg.SecureAggregation(Copies(fraction_evaluate=0))
    assert_scaled(
        strategy.start(LocalGrid([scaling()] * 3), ArrayRecord(start), 1), start, range(3)
    )


def test_too_many_clients_are_refused_before_any_trains():
    reports = []
    strategy = groupsecagg.SecureAggregation(FedAvg(), listener=reports.append)
    grid = LocalGrid([scaling()] * 4097)
    assert not strategy.configure_train(1, ArrayRecord(model(2)), ConfigRecord(), grid)
    assert strategy.aggregate_train(1, []) == (None, None)
    assert reports[0].failure_code == "too-large"
    assert "4097 clients, and a round can have at most 4096" in reports[0].failure


@pytest.fixture
def small_context(monkeypatch, tmp_path):
    monkeypatch.setattr(state_file, "MOST_IN_CONTEXT", 1000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda: list(tmp_path.glob("groupsecagg-state-*"))


def test_a_large_state_waits_in_a_file_that_is_gone_after_the_round(small_context):
    start, sizes = model(300_000), []

    class Watched(LocalGrid):
        def _handle(self, message):
            reply = super()._handle(message)
            state = self._nodes[message.metadata.dst_node_id][1].state
            sizes.append(sum(record.count_bytes() for record in state.array_records.values()))
            return reply

    # The bias changes too little for the first range, so the update is read back to be refined.
    start[0] *= 1e-9
    reports = []
    strategy = groupsecagg.SecureAggregation(FedAvg(), listener=reports.append)
    assert_scaled(strategy.start(Watched([scaling()] * 3), ArrayRecord(start), 1), start, range(3))
    assert reports[0].refined
    assert max(sizes) <= 1000
    assert not small_context()


def test_a_state_file_is_encrypted_and_serves_once(small_context):
    array = Array(np.full(1000, 0.1))
    records = {"after": ArrayRecord({"0": array})}
    state_file.move_out(records)
    (file,) = small_context()
    assert array.data[-16:] not in file.read_bytes()
    restored = copy.deepcopy(records)
    assert state_file.move_in(records)
    assert records["after"]["0"].data == array.data
    assert not state_file.move_in(restored)


def test_a_larger_model_pays_for_its_size_in_noise():
    assert accountant.multiplier_for(2, 250_000_000) == 2
    assert 2.00001 < accountant.multiplier_for(2, 8_000_000_000) < 2.0001

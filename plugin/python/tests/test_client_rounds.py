"""Python clients in rounds with the real Java server."""

import ml_dtypes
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
    start,
    weighted,
)
from flwr.app import ArrayRecord, ConfigRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.server import strategy as legacy
from flwr.serverapp.strategy import FedAvg
from groupsecagg import Privacy, SecureAggregation, SecureAggregationWorkflow
from groupsecagg._server import averaging_check
from local_grid import LocalGrid, model
from one_java import one_java  # noqa: F401

COUNTS = [600, 10, 80, 200, 45]
TRAIN, MASK, CONFIRM, UNMASK = (
    f"train.groupsecagg{step}" for step in ("", "_mask", "_confirm", "_unmask")
)


@pytest.fixture(autouse=True)
def no_probe(monkeypatch):
    """These tests read one reply, where the probe of a user's own strategy does not cancel."""
    monkeypatch.setattr(averaging_check, "_tensor_to_probe", lambda *_: None)


def normal(seed, size, scale=1.0, dtype="f4"):
    return np.random.default_rng(seed).normal(0, scale, size).astype(dtype)


def grid_of(nodes, lost=None):
    return LocalGrid([lambda message, context, node=node: node(message) for node in nodes], lost)


def numbered(app, configs=None, **settings):
    configs = configs or [{}] * NODES
    return grid_of([Node(app, c | {"number": k}, **settings) for k, c in enumerate(configs)])


def replying(models, counts, configs=None, **settings):
    return [
        Node(training(lambda _, model=model: model, count), config, **settings)
        for model, count, config in zip(
            models, counts, configs or [None] * len(counts), strict=True
        )
    ]


class First(FedAvg):
    """Keeps the secure average as it came, where FedAvg would average its copies."""

    def aggregate_train(self, server_round, replies):
        self.content = next(reply.content for reply in replies if not reply.has_error())
        return None, None


def average(grid, model, rounds=1, config=None, **settings):
    """Return the last round's average, each time from the same model, and the reports."""
    inner, reports = First(fraction_evaluate=0), []
    strategy = SecureAggregation(inner, listener=reports.append, **settings)
    for number in range(1, rounds + 1):
        grid.sent.clear()
        requests = strategy.configure_train(number, record(model), ConfigRecord(config), grid)
        strategy.aggregate_train(number, grid.send_and_receive(requests))
    assert reports[-1].completed, reports[-1]
    arrays = inner.content["arrays"]
    return {name: array.numpy() for name, array in arrays.items()}, reports


def mean(models, name, counts):
    return np.average([model[name].astype("f8") for model in models], 0, counts)


@pytest.mark.parametrize(
    ("design", "clients", "survivors", "colluders"),
    [("compact", 3, 3, 0), ("compact", 7, 5, 0), ("compact", 9, 6, 2), ("coded", 9, 6, 4)],
)
def test_the_average_is_of_those_who_masked(design, clients, survivors, colluders):
    models = [{"w": normal(k, (201, 101)), "b": normal(k, 3, dtype="f8")} for k in range(clients)]
    counts = [1 + 7 * k for k in range(clients)]
    lost = {1: MASK, clients - 1: UNMASK} if clients > survivors else {}
    grid = grid_of(replying(models, counts), lost)
    terms = {"design": design, "survivors": survivors, "colluders": colluders}
    result, _ = average(grid, {name: a / 2 for name, a in models[0].items()}, **terms)
    weights = [0 if lost.get(k) == MASK else n for k, n in enumerate(counts)]
    for name, value in result.items():
        np.testing.assert_allclose(value, mean(models, name, weights), rtol=0, atol=5e-7)


def test_large_payloads_and_large_coded_shares_travel_as_arrays():
    models = [{"w": normal(k, 600_001)} for k in range(5)]
    grid = grid_of(replying(models, COUNTS))
    result, _ = average(grid, models[0], design="coded", survivors=4, colluders=2, range=16)
    np.testing.assert_allclose(result["w"], mean(models, "w", COUNTS), rtol=0, atol=1e-6)
    large = {tuple(reply.content.get("groupsecagg.payload", ())) for reply in grid.received}
    assert large == {(), ("packet", "symbols"), ("symbols",)}


def test_every_type_order_and_shape_is_read():
    def model(k):
        grid = np.arange(6).reshape(2, 3) + 5 * k
        return {
            "fortran": np.asfortranarray(grid, "f4") / 8,
            "big-endian": (grid / 8).astype(">f8"),
            "huge": grid + 2**62,
            "unsigned": grid.astype("u8") + np.uint64(2**63),
            "bytes": (100 - grid).astype("u1"),
            "bool": np.array([True, k == 0, k > 0]),
            "scalar": np.float32(k),
            "empty": np.zeros((0, 3), "f2"),
            "名前": np.array([k / 2]),
        }

    replies = [dict(reversed(model(k).items())) for k in (1, 2, 3)]
    result, _ = average(grid_of(replying(replies, [1, 1, 1])), model(0))
    assert list(result) == list(model(0))
    for name, wanted in model(2).items():
        assert result[name].shape == wanted.shape
        if wanted.dtype.kind == "f":
            np.testing.assert_allclose(result[name], wanted, rtol=0, atol=1e-6)
        else:
            # As in Flower's FedAvg, the average of integers is float64.
            np.testing.assert_array_equal(result[name], wanted.astype("f8"), strict=True)


def test_clipped_values_are_counted():
    models = [{"w": np.array([3.0, -3.0, 0.5 * k])} for k in range(3)]
    result, reports = average(grid_of(replying(models, [1] * 3)), {"w": np.zeros(3)}, range=2)
    assert reports[0].clipped == {"w": 6}
    np.testing.assert_allclose(result["w"], [2, -2, 0.5], rtol=0, atol=1e-7)


DYING = np.r_[4000, np.zeros(300)].astype("f4")
CAUSAL = np.triu(np.full((5, 5), -np.inf, "f4"), 1)
ORDINARY = {
    "variances that fall to 0": ({"v": np.maximum(DYING, 1)}, lambda k: {"v": DYING}),
    "tiny gradients": ({"g": np.zeros(5000, "f4")}, lambda k: {"g": normal(k, 5000, 1e-7)}),
    "second moments": (
        {"v": np.full(5000, 1e-10, "f4")},
        lambda k: {"v": normal(k, 5000, 1e-5) ** 2},
    ),
    "a mask of infinities": (
        {"w": normal(9, 6), "m": CAUSAL},
        lambda k: {"w": normal(k, 6), "m": CAUSAL},
    ),
    "an adapter alone": ({"base": normal(8, 50), "a": normal(9, 7)}, lambda k: {"a": normal(k, 7)}),
    "a narrower type": ({"w": normal(9, 20, dtype="f8")}, lambda k: {"w": normal(k, 20)}),
    "new tensors": ({"w": normal(9, 4)}, lambda k: {"w": normal(k, (2, 5)), "c": normal(k, 3)}),
    "no global model": ({}, lambda k: {"w": normal(k, (3, 7))}),
    "float16": ({}, lambda k: {"w": normal(k, 99, dtype="f2")}),
    "bfloat16": ({}, lambda k: {"w": normal(k, 99, dtype=ml_dtypes.bfloat16)}),
}


@pytest.mark.parametrize("case", [*ORDINARY, "fractional counts"])
def test_the_error_is_small_beside_the_change(case):
    before, model = ORDINARY.get(case, ORDINARY["a narrower type"])
    counts = COUNTS if case in ORDINARY else [7.5, 0.125, 60, 2.25, 1]
    models = [model(k) for k in range(5)]
    result, _ = average(grid_of(replying(models, counts)), before, rounds=3)
    assert result.keys() == models[0].keys()
    for name, own in models[0].items():
        wanted = mean(models, name, counts)
        got = result[name].view(own.dtype) if result[name].dtype.kind == "V" else result[name]
        finite = np.isfinite(wanted)
        base = before[name] if name in before and before[name].shape == own.shape else 0 * wanted
        change, error, rounding = (
            np.linalg.norm(other.astype("f8")[finite] - wanted[finite])
            for other in (base, got, wanted.astype(own.dtype))
        )
        assert error <= 1e-3 * change + 2 * rounding
        assert (got[~finite] == wanted[~finite]).all()
        assert got.min() >= 0 or wanted.min() < 0


def test_several_array_records_are_averaged():
    def app(k):
        result = ClientApp()

        @result.train()
        def train(request, context):
            content = {
                "control": record({"w": [k / 4]}),
                "arrays": record({"w": [k / 2]}),
                "metrics": MetricRecord({"num-examples": 1}),
            }
            return Message(RecordDict(content), reply_to=request)

        return result

    class TwoRecords(First):
        def configure_train(self, *arguments):
            for request in super().configure_train(*arguments):
                request.content["control"] = record({"w": [3.0]})
                yield request

    for inner in First(fraction_evaluate=0), TwoRecords(fraction_evaluate=0):
        SecureAggregation(inner).start(
            grid_of([Node(app(k)) for k in range(3)]), record({"w": [1.0]}), 1
        )
        found = {name: a["w"].numpy()[0] for name, a in inner.content.array_records.items()}
        assert found == pytest.approx({"control": 0.25, "arrays": 0.5}, abs=1e-6)


@pytest.mark.parametrize("version", [1, 2])
def test_a_federation_binds_every_kind_of_config_value_as_java_does(version, tmp_path):
    config = {
        "\U0001f600": 1,
        "\uff21": [],
        "": 2**63 + 5,
        "defaults": 0,
        "flags": [True, False],
        "no": False,
        "real": -0.0,
        "reals": [1.5],
        "signed": [-3, 4],
        "unsigned": [3, 2**63],
        "text": "é",
        "texts": [""],
        "bytes": b"",
        "blobs": [b"\0"],
    }
    models = [{"w": normal(k, 9)} for k in range(5)]
    grid = grid_of(replying(models, [10] * 5, federate(tmp_path, 5, version)), {4: CONFIRM})
    result, _ = average(grid, models[0], config=config, federation=tmp_path / "federation.json")
    assert CONFIRM in grid.sent
    np.testing.assert_allclose(result["w"], mean(models, "w", [10] * 5), rtol=0, atol=5e-7)


@pytest.mark.parametrize("federated", [False, True])
def test_hidden_metrics_give_the_plain_means_and_never_travel(federated, tmp_path):
    plain = FedAvg().start(plain_grid(message_app()), ArrayRecord(model()), 2)
    if federated:
        grid = numbered(message_app(), federate(tmp_path, NODES, 2))
        strategy = SecureAggregation(FedAvg(), federation=tmp_path / "federation.json")
    else:
        grid, strategy = numbered(message_app(), hide_metrics=True), SecureAggregation(FedAvg())
    secure = strategy.start(grid, ArrayRecord(model()), 2)
    assert_same(secure.arrays.to_numpy_ndarrays(), plain.arrays.to_numpy_ndarrays())
    for number in 1, 2:
        for kind, name in ("train", "loss"), ("evaluate", "accuracy"):
            got, wanted = (getattr(r, f"{kind}_metrics_clientapp")[number] for r in (secure, plain))
            assert got[name] == pytest.approx(wanted[name], rel=2**-21)
    replies = [reply.content for reply in grid.received if not reply.has_error()]
    sent = {name for reply in replies for r in reply.metric_records.values() for name in r}
    assert sent == {"num-examples"}


def test_hidden_metrics_of_any_size_and_sign_are_averaged():
    values = [[-2.5, 3e-15, 1e15, 0, 1], [1, 1e-15, 4e15, 0, np.nan], [-3, 2e-15, -2e15, 0, 2]]
    nodes = [Node(training(dict, 1, m=[float(x) for x in v]), hide_metrics=True) for v in values]
    inner = First(fraction_evaluate=0)
    SecureAggregation(inner).start(grid_of(nodes), record({"w": [1.0]}), 1)
    np.testing.assert_allclose(inner.content["metrics"]["m"], np.mean(values, 0), rtol=2e-6)


def test_a_numpy_client_hides_its_loss_and_metrics():
    def strategy():
        means = {
            "fit_metrics_aggregation_fn": weighted,
            "evaluate_metrics_aggregation_fn": weighted,
        }
        return legacy.FedAvg(initial_parameters=initial(), **means)

    wanted, plain = run_legacy(strategy(), plain_grid(legacy_app()))
    workflow, grid = SecureAggregationWorkflow(), numbered(legacy_app(), hide_metrics=True)
    got, secure = run_legacy(
        strategy(), grid, fit_workflow=workflow, evaluate_workflow=workflow.evaluate
    )
    assert_same(got, wanted)
    np.testing.assert_allclose(secure.losses_distributed, plain.losses_distributed, rtol=2**-21)
    for kind, name in ("metrics_distributed", "accuracy"), ("metrics_distributed_fit", "loss"):
        np.testing.assert_allclose(
            getattr(secure, kind)[name], getattr(plain, kind)[name], rtol=2**-21
        )
    replies = [reply.content for reply in grid.received if not reply.has_error()]
    assert {name for reply in replies for name in reply.config_records} == {"groupsecagg"}


def test_packing_halves_the_upload():
    models = [{"w": normal(k, 40_001, 0.01), "n": np.array([7])} for k in range(5)]
    grid = grid_of(replying(models, COUNTS))
    before = {"w": np.zeros(40_001, "f4"), "n": np.array([2])}
    result, _ = average(grid, before, rounds=2, packed=True)
    masked = [r for r in grid.received if r.metadata.message_type == MASK]
    first, second = (len(masked[i].content["groupsecagg"]["symbols"]) for i in (0, -1))
    assert second < 0.51 * first
    wanted = mean(models, "w", COUNTS)
    # The range is up to 8 times the measured size, and the blur can raise that by half.
    assert np.linalg.norm(result["w"] - wanted) < 4e-3 * np.linalg.norm(wanted)
    assert result["n"] == [7]


@pytest.mark.parametrize("federated", [False, True])
def test_later_rounds_take_two_exchanges_with_the_counts_of_that_round(federated, tmp_path):
    def growing():
        counts = [iter([10, later]) for later in (19, 4, 12.5, 10, 7)]
        return message_app(count=lambda number: next(counts[number]))

    configs = federate(tmp_path, NODES, 2) if federated else None
    grid = numbered(growing(), configs)
    file = tmp_path / "federation.json" if federated else None
    got = start(
        SecureAggregation(FedAvg(fraction_evaluate=0), two_exchanges=True, federation=file), grid
    )
    assert_same(got, start(FedAvg(fraction_evaluate=0), plain_grid(growing())))
    assert (grid.sent.count(MASK), grid.sent.count(UNMASK)) == (NODES, 2 * NODES)


@pytest.mark.parametrize("multiplier", [1e-4, 2])
def test_updates_are_clipped_and_the_sum_carries_its_noise(multiplier):
    size, privacy = 100_000, Privacy(0.5, multiplier)
    unit = np.full(size, size**-0.5)
    models = [
        {"w": length * unit, "n": [k]} for k, length in enumerate([0.25, 9, 1e200, -0.125, np.nan])
    ]
    grid = grid_of(replying(models, COUNTS, privacy=privacy))
    before = {"w": np.zeros(size), "n": [40]}
    result, _ = average(grid, before, privacy=privacy, survivors=4, colluders=1)
    noise = 5 * result["w"] - (0.25 + 0.5 + 0.5 - 0.125) * unit
    # Each of five adds a third of the variance, so that three honest survivors carry it all.
    sigma = multiplier * 0.5 * (5 / 3) ** 0.5
    assert noise.std() == pytest.approx(sigma, rel=0.02)
    assert abs(noise.mean()) < 6 * sigma / size**0.5
    assert result["n"] == [40]

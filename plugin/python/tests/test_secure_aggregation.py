"""The settings and reports of the strategy and the workflow, with Python clients."""

import ml_dtypes
import numpy as np
import pytest
from flower_runs import (
    assert_same,
    initial,
    legacy_app,
    message_app,
    plain_grid,
    run_legacy,
    secure_grid,
    start,
    weighted,
)
from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.clientapp.mod import adaptiveclipping_mod
from flwr.server import strategy as legacy
from flwr.serverapp.strategy import DifferentialPrivacyClientSideAdaptiveClipping, FedAvg
from groupsecagg import Privacy, SecureAggregation, SecureAggregationWorkflow
from local_grid import FIRST_NODE, model
from one_java import one_java  # noqa: F401

MASK = "train.groupsecagg_mask"


def in_messages(grid_of, rounds, **settings):
    """Return the model, the last round's metrics and evaluation, and the grid."""
    grid = grid_of(message_app())
    strategy = FedAvg() if grid_of is plain_grid else SecureAggregation(FedAvg(), **settings)
    result = strategy.start(grid, ArrayRecord(model()), rounds)
    metrics = dict(result.train_metrics_clientapp[rounds])
    metrics |= result.evaluate_metrics_clientapp.get(rounds, {})
    return result.arrays.to_numpy_ndarrays(), metrics, grid


def in_legacy(grid_of, rounds, **settings):
    grid, workflows = grid_of(legacy_app()), {}
    if grid_of is not plain_grid:
        workflow = SecureAggregationWorkflow(**settings)
        workflows = {"fit_workflow": workflow, "evaluate_workflow": workflow.evaluate}
    strategy = legacy.FedAvg(
        initial_parameters=initial(),
        fit_metrics_aggregation_fn=weighted,
        evaluate_metrics_aggregation_fn=weighted,
    )
    arrays, history = run_legacy(strategy, grid, rounds, **workflows)
    series = history.metrics_distributed_fit | history.metrics_distributed
    series["evaluation loss"] = history.losses_distributed
    last = {name: values[-1] for name, values in series.items() if values}
    return arrays, {name: value for name, (at, value) in last.items() if at == rounds}, grid


either_api = pytest.mark.parametrize("train", [in_messages, in_legacy])


def hiding_grid(app):
    return secure_grid(app, hide_metrics=True)


def assert_same_metrics(actual, expected):
    assert {"loss", "accuracy"} <= expected.keys()
    assert {name: actual.get(name) for name in expected} == pytest.approx(expected)


@either_api
def test_two_exchanges_leave_out_the_mask_request_after_the_first_round(train):
    arrays, metrics, grid = train(secure_grid, 3, two_exchanges=True, design="coded")
    expected = train(plain_grid, 3)
    assert_same(arrays, expected[0])
    assert_same_metrics(metrics, expected[1])
    assert grid.sent.count(MASK) == 5


@either_api
def test_packing_stays_within_the_bound_that_it_reports(train):
    arrays, metrics, _ = train(secure_grid, 2, packed=True)
    error = np.abs(arrays[0] - train(plain_grid, 2)[0][0]).max()
    assert 1e-6 < error < metrics["groupsecagg.error-bound"] < 1e-3


@either_api
@pytest.mark.parametrize("rounds", [1, 2])
def test_hidden_metrics_are_averaged_under_the_mask(train, rounds):
    reports = []
    arrays, metrics, grid = train(hiding_grid, rounds, listener=reports.append)
    expected = train(plain_grid, rounds)
    assert_same(arrays, expected[0])
    assert_same_metrics(metrics, expected[1])
    assert all(report.metrics_hidden for report in reports)
    records = [r for reply in grid.received if reply.has_content() for r in reply.content.values()]
    assert not {"loss", "accuracy"} & {name for record in records for name in record}


@either_api
@pytest.mark.parametrize(
    "privacy", [Privacy(0.5, noise_multiplier=2), Privacy(0.5, epsilon=8, delta=1e-6, rounds=2)]
)
def test_privacy_adds_its_noise_and_reports_epsilon_and_nothing_is_evaluated(train, privacy):
    reports = []
    arrays, metrics, grid = train(secure_grid, 2, privacy=privacy, listener=reports.append)
    assert [r.epsilon for r in reports] == pytest.approx([privacy.epsilon_after(n) for n in (1, 2)])
    assert metrics["groupsecagg.epsilon"] == reports[1].epsilon
    assert not {"loss", "accuracy"} & metrics.keys()
    assert not any(kind.startswith("evaluate") for kind in grid.sent)
    # In each round five add a third of the variance each. The margin is 7 standard errors.
    deviation = privacy.noise_multiplier * 0.5 * np.sqrt(2 * 5 / 3) / 5
    assert (arrays[0] - model()[0]).std() == pytest.approx(deviation, rel=0.11)


@either_api
@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"packed": True, "range": 1}, "leave range unset"),
        ({"packed": True, "privacy": Privacy(1, 1)}, "privacy sets its own scale"),
        ({"privacy": 8}, "must be a groupsecagg.Privacy"),
        ({"two_exchanges": "false"}, "True or False"),
        ({"design": "sparse"}, "design must be"),
    ],
)
def test_settings_that_cannot_combine_are_refused_when_built(train, settings, error):
    with pytest.raises((ValueError, TypeError), match=error):
        train(secure_grid, 0, **settings)


def test_adaptive_clipping_is_refused_where_it_cannot_read_the_bits():
    adaptive = DifferentialPrivacyClientSideAdaptiveClipping(FedAvg(), 0.1, 5)
    with pytest.raises(ValueError, match="no metric leaves"):
        SecureAggregation(adaptive, privacy=Privacy(1, 1))
    grid = hiding_grid(message_app([adaptiveclipping_mod]))
    with pytest.raises(ValueError, match="norm_bit"):
        start(SecureAggregation(adaptive), grid)
    assert MASK not in grid.sent


def test_the_listener_gets_a_report_of_each_round():
    reports = []
    strategy = SecureAggregation(FedAvg(), listener=reports.append)
    start(strategy, secure_grid(message_app(), lost={2: MASK}), 1)
    start(strategy, secure_grid(message_app(), lost={2: MASK, 3: MASK}), 1)
    done, failed = reports
    nodes = [FIRST_NODE + number for number in range(5)]
    assert (sorted(done.cohort), sorted(done.survivors)) == (nodes, nodes[:2] + nodes[3:])
    assert [(n, lost.exchange) for n, lost in done.dropouts.items()] == [(nodes[2], "mask")]
    assert done.completed and 0 < done.error_bound < 1e-6
    assert not failed.completed and "too few survivors" in failed.failure


class Starts(FedAvg):
    def start(self, *args):
        return super().start(*args)


@pytest.mark.parametrize("kind", [FedAvg, Starts])
def test_fedavg_averages_bfloat16_though_numpy_cannot(kind):
    def record(values):
        data = Array(np.asarray(values, ml_dtypes.bfloat16)).data
        return ArrayRecord({"w": Array("bfloat16", (len(values),), "numpy.ndarray", data)})

    app = ClientApp()

    @app.train()
    def train(message, context):
        arrays = record([-1024.0, 256.0 + 2 * context.node_config["number"]])
        content = RecordDict({"arrays": arrays, "metrics": MetricRecord({"num-examples": 1})})
        return Message(content, reply_to=message)

    strategy = SecureAggregation(kind(fraction_evaluate=0.0))
    mean = strategy.start(secure_grid(app), record([-1024.0, 258.0]), 2).arrays["w"]
    assert mean.dtype == "bfloat16"
    assert mean.numpy().view(ml_dtypes.bfloat16).tolist() == [-1024, 260]

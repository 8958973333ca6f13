"""SecureAggregationWorkflow under Flower's DefaultWorkflow."""

import inspect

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
from flwr.app import Context, RecordDict
from flwr.client.mod import secaggplus_mod
from flwr.server import Server, ServerApp, ServerAppComponents, ServerConfig, SimpleClientManager
from flwr.server.strategy import FedAvg
from flwr.server.workflow import SecAggPlusWorkflow
from flwr.serverapp import strategy as stock
from groupsecagg import (
    SecureAggregation,
    SecureAggregationWorkflow,
    SecureClientApp,
    SecureServerApp,
)
from local_grid import FIRST_NODE, model
from one_java import one_java  # noqa: F401

MASK = "train.groupsecagg_mask"


def fedavg(**settings):
    return FedAvg(
        initial_parameters=initial(),
        fit_metrics_aggregation_fn=weighted,
        evaluate_metrics_aggregation_fn=weighted,
        **settings,
    )


def reports_of(grid, *arguments, strategy=None, rounds=1, **settings):
    reports = []
    workflow = SecureAggregationWorkflow(*arguments, listener=reports.append, **settings)
    run_legacy(strategy or fedavg(), grid, rounds, fit_workflow=workflow)
    return reports


def values(history):
    return [value for _, value in history]


def test_a_secagg_plus_app_swaps_two_names():
    arguments = {"num_shares": 3, "reconstruction_threshold": 2, "max_weight": 100, "timeout": 30}
    theirs, _ = run_legacy(
        fedavg(),
        plain_grid(legacy_app([secaggplus_mod])),
        fit_workflow=SecAggPlusWorkflow(**arguments),
    )
    ours, history = run_legacy(
        fedavg(), secure_grid(legacy_app()), fit_workflow=SecureAggregationWorkflow(**arguments)
    )
    expected, plain = run_legacy(fedavg(), plain_grid(legacy_app()))
    assert_same(ours, expected)
    assert abs(ours[0] - theirs[0]).max() < 1e-4
    fit = history.metrics_distributed_fit
    assert values(fit["loss"]) == pytest.approx(values(plain.metrics_distributed_fit["loss"]))
    assert values(history.losses_distributed) == pytest.approx(values(plain.losses_distributed))
    assert fit["groupsecagg.survivors"] == [(1, 5), (2, 5)]


def test_every_argument_of_secagg_plus_is_taken_in_its_place():
    theirs = inspect.signature(SecAggPlusWorkflow).parameters.values()
    ours = list(inspect.signature(SecureAggregationWorkflow).parameters.values())
    assert [(p.name, p.kind) for p in theirs] == [(p.name, p.kind) for p in ours[:-1]]


@pytest.mark.parametrize(
    ("shares", "threshold", "clients", "survivors"),
    [(3, 2, 6, 4), (1.0, 0.5, 8, 4), (1, 5, 7, 5), (9, 4, 6, 4), (0.5, 1, 5, 5), (1.0, 2, 5, 3)],
)
def test_the_threshold_sets_how_many_must_survive(shares, threshold, clients, survivors):
    for alive in (survivors, survivors - 1):
        grid = secure_grid(legacy_app(), clients, dict.fromkeys(range(alive, clients), MASK))
        (report,) = reports_of(grid, shares, threshold)
        assert report.completed == (alive == survivors), report.failure


def test_the_proportion_follows_a_growing_sample_and_ranges_are_kept():
    grid = secure_grid(legacy_app(), 4)

    def listener(report):
        reports.append(report)
        for _ in range(4 if report.round == 1 else 0):
            grid.join(SecureClientApp(legacy_app()))
        grid.lost = dict.fromkeys(range(7 - report.round, 8), MASK)

    reports = []
    workflow = SecureAggregationWorkflow(1.0, 0.75, range=0.01, listener=listener)
    run_legacy(fedavg(), grid, 3, fit_workflow=workflow)
    assert [(len(r.cohort), r.completed) for r in reports] == [(4, True), (8, True), (8, False)]
    assert reports[1].error_bound > 4 * reports[0].error_bound, "the clipped range widened"


def test_a_threshold_that_promised_more_colluders_is_warned_of(caplog):
    reports_of(secure_grid(legacy_app()), 1.0, 4, colluders=2)
    assert "colluding" not in caplog.text
    reports_of(secure_grid(legacy_app()), 1.0, 4)
    assert "withstands 3 colluding" in caplog.text


def test_the_clipping_range_bounds_a_change_by_twice_itself():
    (report,) = reports_of(secure_grid(legacy_app()), clipping_range=0.01)
    assert "clipped to the range 0.02" in report.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "settings", "error"),
    [
        ((3,), {}, "together"),
        ((3, 4), {}, "at most 3"),
        ((3, 1.5), {}, "at most 1"),
        ((0, 2), {}, "num_shares must be"),
        ((3, 2), {"survivors": 4}, "only one"),
        ((), {"clipping_range": 1, "range": 1}, "only one"),
        ((), {"survivors": 4, "colluders": 3}, "colluders must be 0 to 2"),
        ((), {"survivor": 4}, "unknown setting 'survivor'"),
    ],
)
def test_impossible_settings_fail_when_built(arguments, settings, error):
    with pytest.raises((ValueError, TypeError), match=error):
        SecureAggregationWorkflow(*arguments, **settings)


def test_a_lost_client_is_a_failure_and_a_failed_round_changes_nothing():
    class Watching(FedAvg):
        def aggregate_fit(self, server_round, results, failures):
            seen.append((sorted(r.num_examples for _, r in results), len(failures)))
            return super().aggregate_fit(server_round, results, failures)

    def train(lost):
        strategy = Watching(initial_parameters=initial())
        grid = secure_grid(legacy_app(), lost=dict.fromkeys(lost, MASK))
        return run_legacy(strategy, grid, 1, fit_workflow=SecureAggregationWorkflow())[0]

    seen = []
    assert_same(train([4]), run_legacy(fedavg(), plain_grid(legacy_app(), 4), 1)[0])
    assert (train([3, 4])[0] == model()[0]).all()
    assert seen == [([10, 17, 24, 31], 1)]


def test_a_strategy_without_initial_parameters_is_told_to_have_them():
    grid = secure_grid(legacy_app())
    with pytest.raises(ValueError, match="give the strategy initial_parameters"):
        reports_of(grid, strategy=FedAvg())
    assert all(reply.has_error() for reply in grid.received)


@pytest.mark.parametrize("api", ["messages", "legacy", "secagg+"])
def test_an_unwrapped_client_is_dropped_and_told_what_it_lacks(api):
    app = message_app() if api == "messages" else legacy_app()
    grid = secure_grid(app, 4)
    grid.join(legacy_app([secaggplus_mod]) if api == "secagg+" else app)
    reports = []
    if api == "messages":
        start(SecureAggregation(stock.FedAvg(), listener=reports.append), grid, 1)
    else:
        reports = reports_of(grid)
    assert len(reports[0].survivors) == 4
    assert "SecureClientApp" in reports[0].dropouts[FIRST_NODE + 4].reason
    assert not any(r.has_content() and r.content.array_records for r in grid.received)


@pytest.mark.parametrize("in_a_server", [False, True])
def test_an_app_with_a_server_fn_swaps_one_name(in_a_server):
    def train(kind, grid):
        def server_fn(context):
            strategy = fedavg(evaluate_fn=lambda number, arrays, config: models.append(arrays))
            parts = {"strategy": strategy}
            if in_a_server:
                parts = {"server": Server(client_manager=SimpleClientManager(), **parts)}
            return ServerAppComponents(config=ServerConfig(2), **parts)

        models = []
        kind(server_fn=server_fn)(grid, Context(1, 1, {}, RecordDict(), {}))
        return models[2]

    got = train(SecureServerApp, secure_grid(legacy_app(), hide_metrics=True))
    assert_same(got, train(ServerApp, plain_grid(legacy_app())))


def test_a_server_with_rounds_of_its_own_is_refused():
    server = type("Own", (Server,), {})(client_manager=SimpleClientManager())
    app = SecureServerApp(lambda context: ServerAppComponents(server=server))
    with pytest.raises(ValueError, match="Own runs rounds of its own"):
        app(None, Context(1, 1, {}, RecordDict(), {}))

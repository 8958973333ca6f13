"""No single client's odd records end a run."""

import itertools
import math

import pytest
from flower_runs import (
    assert_same,
    initial,
    legacy_app,
    message_app,
    plain_grid,
    run_legacy,
    secure_grid,
    secure_workflows,
    start,
    warned,
    weighted,
)
from flwr.app import ArrayRecord, ConfigRecord, Message, MetricRecord, RecordDict
from flwr.client import mod as legacy_mods
from flwr.clientapp.mod import adaptiveclipping_mod
from flwr.server import strategy as legacy
from flwr.serverapp import strategy as stock
from groupsecagg import SecureAggregation, SecureClientApp
from groupsecagg._server.bridge.relay import Relay
from local_grid import FIRST_NODE, LocalGrid, model
from one_java import one_java  # noqa: F401


def with_odd_client(app, category, change):
    """Return a grid whose first node changes the clear records of its first reply in each round."""
    secure = SecureClientApp(app)

    def odd(message, context):
        reply = secure(message, context)
        if message.metadata.message_type in (category, f"{category}.groupsecagg"):
            change(reply.content)
        return reply

    return LocalGrid([odd] + [secure] * 4)


def setting(names, value):
    """Return a change that sets the entries with these names, or with None removes them."""

    def change(content):
        for record in [*content.metric_records.values(), *content.config_records.values()]:
            for name in names & record.keys():
                record.pop(name) if value is None else record.update({name: value})

    return change


def renaming(content):
    for name in list(content.metric_records):
        content[f"my-{name}"] = content.pop(name)


def adding(content):
    content["more"] = MetricRecord({"num-examples": [1, 2], "mine": 1.0})
    content["notes"] = ConfigRecord({"list": ["a"]})


def emptying(content):
    for name in content.keys() - {"groupsecagg"}:
        del content[name]


COUNT, METRICS = {"num-examples", "num_examples"}, {"loss", "accuracy"}
ODDITIES = {
    "no count": setting(COUNT, None),
    "a list as the count": setting(COUNT, [1, 2]),
    "a count of zero": setting(COUNT, 0),
    "a count of NaN": setting(COUNT, math.nan),
    "a count that cancels the others": setting(COUNT, -110),
    "no metrics": setting(METRICS, None),
    "lists as metrics": setting(METRICS, [0.5]),
    "an unknown status": setting({"code"}, 99),
    "other record names": renaming,
    "extra records": adding,
    "no records": emptying,
}
each_oddity = pytest.mark.parametrize("oddity", ODDITIES)
either_category = pytest.mark.parametrize("category", ["train", "evaluate"])


@each_oddity
@either_category
def test_a_stock_strategy_outlives_one_odd_client(oddity, category, caplog):
    grid = with_odd_client(message_app(), category, ODDITIES[oddity])
    result = SecureAggregation(stock.FedAvg()).start(grid, ArrayRecord(model()), 1)
    metrics = {**result.train_metrics_clientapp[1], **result.evaluate_metrics_clientapp[1]}
    for name in METRICS:
        lost = any(f"metric '{name}' is left out" in warning for warning in warned(caplog))
        assert lost != math.isfinite(metrics.get(name, math.nan))
        assert not lost or "metrics" in oddity


@each_oddity
@either_category
def test_a_legacy_strategy_outlives_one_odd_client(oddity, category, caplog):
    def pooled(pairs):
        return weighted(sorted(pairs, key=lambda pair: -len(pair[1])))

    functions = {f"{phase}_metrics_aggregation_fn": pooled for phase in ("fit", "evaluate")}
    strategy = legacy.FedAvg(initial_parameters=initial(), **functions)
    grid = with_odd_client(legacy_app(), category, ODDITIES[oddity])
    _, history = run_legacy(strategy, grid, 1, **secure_workflows())
    assert history.metrics_distributed_fit["groupsecagg.survivors"]
    assert math.isfinite(history.losses_distributed[0][1])
    kept = history.metrics_distributed_fit.keys() | history.metrics_distributed.keys()
    assert kept >= METRICS or any("not every client reports" in w for w in warned(caplog))


def test_an_own_function_that_misses_a_metric_costs_only_the_metrics(caplog):
    def worst(contents, key):
        return MetricRecord({"worst": max(content["metrics"]["loss"] for content in contents)})

    grid = with_odd_client(message_app(), "train", ODDITIES["no metrics"])
    got = start(SecureAggregation(stock.FedAvg(train_metrics_aggr_fn=worst)), grid)
    assert_same(got, start(stock.FedAvg(), plain_grid(message_app())))
    assert "not every client reports loss" in warned(caplog)[-1]


@pytest.mark.parametrize("api", [stock, legacy])
def test_a_client_without_the_clipping_bit_loses_its_place(api, caplog):
    reports, wrap = [], api.DifferentialPrivacyClientSideAdaptiveClipping
    app, mod = (
        (message_app, adaptiveclipping_mod)
        if api is stock
        else (legacy_app, legacy_mods.adaptiveclipping_mod)
    )
    grid = secure_grid(app([mod]), 4)
    grid.join(SecureClientApp(app()))
    if api is stock:
        start(SecureAggregation(wrap(stock.FedAvg(), 0.01, 5), listener=reports.append), grid, 1)
    else:
        strategy = wrap(legacy.FedAvg(initial_parameters=initial()), 0.01, 5)
        run_legacy(strategy, grid, 1, **secure_workflows(listener=reports.append))
    assert len(reports[0].survivors) == 4
    assert "norm_bit" in reports[0].dropouts[FIRST_NODE + 4].reason
    assert any("1 of 1 rounds completed" in message for message in caplog.messages)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_client_that_stops_sending_its_bit_in_one_exchange_costs_its_place(restarts):
    app, reports = message_app([adaptiveclipping_mod]), []
    secure, invitations = SecureClientApp(app), itertools.count(1)

    def forgetful(message, context):
        number = next(invitations) if message.metadata.message_type == "train.groupsecagg" else 0
        if restarts and number == 2:
            context.state = RecordDict()
        reply = secure(message, context)
        if number > 1 and not reply.has_error():
            del reply.content["metrics"]["norm_bit"]
        return reply

    grid = secure_grid(app, 4)
    grid.join(forgetful)
    adaptive = stock.DifferentialPrivacyClientSideAdaptiveClipping(stock.FedAvg(), 0.01, 5)
    start(SecureAggregation(adaptive, one_exchange=True, listener=reports.append), grid, 2)
    assert [len(report.survivors) for report in reports] == [5, 4]
    # Unless it had restarted, its masked update completed the sum of all five.
    assert any("an earlier sum" in warning for warning in reports[1].warnings) != restarts


def test_a_change_of_the_weight_key_does_not_forget_who_spoiled_rounds():
    class Alternates(stock.FedAvg):
        def configure_train(self, *arguments):
            self.weighted_by_key = "num-examples"
            return super().configure_train(*arguments)

        def configure_evaluate(self, *arguments):
            self.weighted_by_key = "tokens"
            return []

    reports = []
    grid = secure_grid(message_app(), lost={4: "train.groupsecagg_mask"})
    start(SecureAggregation(Alternates(), design="pairwise", listener=reports.append), grid, 2)
    assert [list(report.set_aside) for report in reports] == [[], [FIRST_NODE + 4]]


def test_the_legacy_workflow_takes_replies_from_nodes_that_it_did_not_sample(monkeypatch):
    class SamplesThree(legacy.FedAvg):
        def configure_fit(self, **arguments):
            pairs = super().configure_fit(**arguments)
            return [pair for pair in pairs if pair[0].node_id >= FIRST_NODE + 2]

        def aggregate_fit(self, server_round, results, failures):
            seen.extend(proxy.node_id - FIRST_NODE for proxy, _ in results)
            return super().aggregate_fit(server_round, results, failures)

    def invite_others(relay, number, requests, grid):
        others = [Message(requests[0].content, FIRST_NODE + n, "train") for n in range(3)]
        return invite(relay, number, others, grid)

    seen, invite = [], Relay.invite
    monkeypatch.setattr(Relay, "invite", invite_others)
    strategy = SamplesThree(initial_parameters=initial())
    got, _ = run_legacy(strategy, secure_grid(legacy_app()), 1, **secure_workflows())
    assert sorted(seen) == [0, 1, 2]
    assert_same(got, start(stock.FedAvg(), plain_grid(message_app(), 3), 1))


@pytest.mark.parametrize("api", [stock, legacy])
def test_an_average_that_the_strategy_rejects_is_reported_as_discarded(api, monkeypatch, caplog):
    class Rejects(api.FedAvg):
        def aggregate_train(self, *_):
            return None, {}

        aggregate_fit = aggregate_train

    discarded = []
    monkeypatch.setattr(Relay, "discard", lambda relay: discarded.append(1))
    if api is stock:
        start(SecureAggregation(Rejects()), secure_grid(message_app()))
    else:
        strategy = Rejects(initial_parameters=initial())
        run_legacy(strategy, secure_grid(legacy_app()), **secure_workflows())
    assert len(discarded) == 2
    (warning,) = warned(caplog)
    assert "0 of 2 rounds completed" in warning and "made no model" in warning

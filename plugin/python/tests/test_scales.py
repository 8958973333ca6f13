"""Ordinary training that defeats a range which is predicted from the round before."""

from types import SimpleNamespace

import numpy as np
import pytest
from client_rig import own_tickets, record, values  # noqa: F401
from flower_runs import warned
from flwr.app import Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg
from groupsecagg import SecureAggregation, SecureClientApp
from local_grid import LocalGrid
from one_java import one_java  # noqa: F401

COUNTS = [20, 50, 90, 200, 640]
REFINE = "train.groupsecagg_refine"


def weights(dtype="f4"):
    draw = np.random.default_rng(0).normal
    return {"body": draw(0, 0.1, (30, 20)).astype(dtype), "head": draw(0, 0.1, 50).astype(dtype)}


def sgd(model, at, rate=1e-2):
    return {
        k: (v + rate * at.random.normal(size=v.shape)).astype(v.dtype) for k, v in model.items()
    }


class Run:
    """Trains with `train(model, at)`, where `at` has the site, the round and random numbers."""

    def __init__(self, train, model, rounds, inner=FedAvg, lost=None, hide=False, **settings):
        self.models, self.replies, self.reports, self.inner = [], {}, [], inner
        app = ClientApp()

        @app.train()
        def _(request, context):
            site, number = context.node_config["number"], request.content["config"]["server-round"]
            at = SimpleNamespace(
                site=site, round=number, random=np.random.default_rng([site, number])
            )
            arrays = record(train(values(request.content["arrays"]), at))
            metrics = MetricRecord({"num-examples": COUNTS[site], "loss": 1 + site / 3})
            reply = Message(RecordDict({"arrays": arrays, "metrics": metrics}), reply_to=request)
            self.replies.setdefault(number, {})[site] = reply
            return reply

        def keep(number, arrays):
            self.models.append(values(arrays))

        self.grid = LocalGrid([SecureClientApp(app, hide_metrics=hide)] * len(COUNTS), lost)
        secure = SecureAggregation(
            inner(fraction_evaluate=0), listener=self.reports.append, **settings
        )
        result = secure.start(self.grid, record(model), rounds, evaluate_fn=keep)
        self.metrics = result.train_metrics_clientapp
        self.refined = [report.round for report in self.reports if report.refined]

    def assert_as_plain(self, within=1e-3):
        """Compare each round with what the plain strategy makes of the same replies."""
        assert len(self.models) == len(self.replies) + 1
        for number, replies in self.replies.items():
            before, got, plain = self.models[number - 1], self.models[number], self.inner()
            plain.before = record(before)
            arrays, metrics = plain.aggregate_train(number, list(replies.values()))
            for name, wanted in values(arrays).items():
                change = np.linalg.norm(wanted - np.where(np.isinf(before[name]), 0, before[name]))
                # In float32 plain FedAvg has its own rounding, once for each reply.
                rounding = np.linalg.norm(np.spacing(wanted)) * 2
                assert np.linalg.norm(got[name] - wanted) <= within * change + rounding
                assert change > 5 * rounding
                assert not got[name][wanted == 0].any()
            assert self.metrics[number]["loss"] == pytest.approx(metrics["loss"], rel=1e-6)
            assert self.metrics[number]["groupsecagg.refined"] == (number in self.refined)
            assert not self.reports[number - 1].imprecise
        return self


@pytest.mark.parametrize("settings", [{}, {"packed": True}, {"one_exchange": True}], ids=str)
def test_a_steady_run_never_refines(settings, caplog):
    run = Run(sgd, weights(), 5, **settings).assert_as_plain(2e-2 if "packed" in settings else 1e-3)
    assert REFINE not in run.grid.sent
    assert not warned(caplog)


@pytest.mark.parametrize("hide", [False, True])
def test_a_large_first_step(hide, caplog):
    def regress(model, at):
        return {"w": model["w"] + [50_000 + at.site, 3]}

    assert Run(regress, {"w": np.zeros(2)}, 2, hide=hide).assert_as_plain().refined == [1]
    assert not warned(caplog)


def test_a_tiny_first_step():
    assert Run(lambda *a: sgd(*a, 1e-9), weights("f8"), 2).assert_as_plain().refined == [1]


def test_the_rounds_after_one_client_explodes():
    def explode(model, at):
        return sgd(model, at, 1e8 if (at.round, at.site) == (2, 0) else 1e-2)

    assert Run(explode, weights("f8"), 4).assert_as_plain().refined == [2, 3]


@pytest.mark.parametrize("exchanges", ["two_exchanges", "one_exchange"])
def test_steps_that_grow_while_keys_are_sent_ahead(exchanges):
    def warm_up(model, at):
        return sgd(model, at, 1e-6 if at.round < 3 else 1e-3)

    assert 3 in Run(warm_up, weights(), 3, **{exchanges: True}).assert_as_plain().refined


def test_packed_steps_that_shrink():
    def decay(model, at):
        return sgd(model, at, 1e-2 if at.round < 3 else 1e-4)

    assert Run(decay, weights(), 3, packed=True).assert_as_plain(2e-2).refined == [3]


class AddsDifferences(FedAvg):
    def configure_train(self, server_round, arrays, config, grid):
        self.before = arrays
        return super().configure_train(server_round, arrays, config, grid)

    def aggregate_train(self, server_round, replies):
        mean, metrics = super().aggregate_train(server_round, replies)
        return record({k: self.before[k].numpy() + mean[k].numpy() for k in mean}), metrics


def test_replies_that_are_differences():
    def differences(model, at):
        return {name: 1e-7 * at.random.normal(size=value.shape) for name, value in model.items()}

    assert Run(differences, weights("f8"), 3, AddsDifferences).assert_as_plain().refined == [1]


def test_pruned_weights_stay_zero():
    def prune_once(model, at):
        keep = {k: abs(v) > 0.1 if at.round == 1 else v != 0 for k, v in model.items()}
        return {name: value * keep[name] for name, value in sgd(model, at).items()}

    run = Run(prune_once, weights(), 3).assert_as_plain()
    assert ((run.models[3]["body"] == 0) == (abs(weights()["body"]) <= 0.1)).all()


def test_an_observer_that_starts_at_infinity():
    def observe(model, at):
        seen = at.round * at.random.normal(size=99).astype("f4")
        return {
            "least": np.minimum(model["least"], seen.min()),
            "most": np.maximum(model["most"], seen.max()),
        }

    Run(observe, {"least": np.float32("inf"), "most": np.float32("-inf")}, 2).assert_as_plain()


def test_a_survivor_that_is_lost_while_refining_leaves_a_coarse_sum_with_a_warning(caplog):
    run = Run(lambda *a: sgd(*a, 1e-9), weights("f8"), 2, lost={0: REFINE})
    first, second = run.reports
    assert (first.completed, first.refined, first.imprecise) == (True, False, ["body", "head"])
    assert any("could not be taken again" in warning for warning in warned(caplog))
    assert not second.imprecise


def test_a_survivor_that_is_lost_while_refining_costs_a_void_sum_its_round():
    run = Run(lambda *a: sgd(*a, 1e4), weights(), 2, lost={0: REFINE})
    assert [report.failure_code for report in run.reports] == ["refinement-failed", None]
    np.testing.assert_array_equal(run.models[1]["body"], weights()["body"])

"""The user's own aggregation gives plain Flower's result in silence, or is warned of once."""

import itertools
import math

import numpy as np
import pytest
from flower_runs import (
    Client,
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
)
from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.common import ndarrays_to_parameters, parameters_to_ndarrays
from flwr.server import strategy as legacy
from flwr.server.strategy.aggregate import aggregate
from flwr.serverapp.strategy import FedAvg
from groupsecagg import SecureAggregation
from local_grid import model, step
from one_java import one_java  # noqa: F401


def mean(models, weights):
    return [np.average(t, 0, weights).astype(t[0].dtype) for t in zip(*models, strict=True)]


class InMessages:
    """Runs `habit(updates, weights, losses, stock)` as a strategy's aggregation.

    `stock(weights, updates)` is Flower's own averaging. A weight of 0 leaves the reply out, and
    without `updates` the replies keep their own.
    """

    @staticmethod
    def train(habit, secure):
        class Own(FedAvg):
            def aggregate_train(self, server_round, replies):
                replies = list(replies)
                records = [reply.content["metrics"] for reply in replies]

                def stock(weights, updates=None):
                    for index, reply in enumerate(replies):
                        records[index]["num-examples"] = weights[index] or 0
                        if updates:
                            reply.content["arrays"] = ArrayRecord(updates[index])
                    kept = [r for r, weight in zip(replies, weights, strict=True) if weight]
                    return FedAvg.aggregate_train(self, server_round, kept)[0].to_numpy_ndarrays()

                updates = [reply.content["arrays"].to_numpy_ndarrays() for reply in replies]
                weights, losses = ([r[key] for r in records] for key in ("num-examples", "loss"))
                return ArrayRecord(habit(updates, weights, losses, stock)), None

        if secure:
            return start(SecureAggregation(Own()), secure_grid(message_app()))
        return start(Own(), plain_grid(message_app()))

    @staticmethod
    def pool(function, phase, secure):
        def pooled(contents, key):
            records = [content["metrics"] for content in contents]
            values = [r["loss" if phase == "fit" else "accuracy"] for r in records]
            return MetricRecord({"pooled": function(values, [r[key] for r in records])})

        strategy = FedAvg(**{f"{phase.replace('fit', 'train')}_metrics_aggr_fn": pooled})
        grid = (
            secure_grid(message_app(), hide_metrics=True) if secure else plain_grid(message_app())
        )
        strategy = SecureAggregation(strategy) if secure else strategy
        result = strategy.start(grid, ArrayRecord(model()), 2)
        metrics = getattr(result, f"{phase.replace('fit', 'train')}_metrics_clientapp")
        return metrics[2]["pooled"]


class InLegacy:
    """The same in the legacy API."""

    @staticmethod
    def train(habit, secure):
        class Own(legacy.FedAvg):
            def aggregate_fit(self, server_round, results, failures):
                def stock(weights, updates=None):
                    for index, (_, result) in enumerate(results):
                        result.num_examples = weights[index]
                        if updates:
                            result.parameters = ndarrays_to_parameters(updates[index])
                    kept = [pair for pair in results if pair[1].num_examples]
                    averaged, _ = legacy.FedAvg.aggregate_fit(self, server_round, kept, failures)
                    return parameters_to_ndarrays(averaged)

                updates = [parameters_to_ndarrays(result.parameters) for _, result in results]
                weights = [result.num_examples for _, result in results]
                losses = [result.metrics["loss"] for _, result in results]
                return ndarrays_to_parameters(habit(updates, weights, losses, stock)), {}

        grid = (secure_grid if secure else plain_grid)(legacy_app())
        workflows = secure_workflows() if secure else {}
        return run_legacy(Own(initial_parameters=initial()), grid, **workflows)[0]

    @staticmethod
    def pool(function, phase, secure):
        def pooled(pairs):
            values = [metrics["loss" if phase == "fit" else "accuracy"] for _, metrics in pairs]
            return {"pooled": function(values, [count for count, _ in pairs])}

        functions = {f"{phase}_metrics_aggregation_fn": pooled}
        strategy = legacy.FedAvg(initial_parameters=initial(), **functions)
        grid = secure_grid(legacy_app(), hide_metrics=True) if secure else plain_grid(legacy_app())
        _, history = run_legacy(strategy, grid, **(secure_workflows() if secure else {}))
        metrics = history.metrics_distributed_fit if phase == "fit" else history.metrics_distributed
        return metrics["pooled"][-1][1]


either_api = pytest.mark.parametrize("api", [InMessages, InLegacy])
either_phase = pytest.mark.parametrize("phase", ["fit", "evaluate"])

HARMLESS = {
    "reads the replies": lambda updates, weights, losses, stock: stock(weights),
    "scales all weights": lambda u, weights, _, stock: stock([2 * w for w in weights]),
    "shrinks the average": lambda u, weights, _, stock: [a / 2 for a in stock(weights)],
    "has its own weighted mean": lambda updates, weights, *_: mean(updates, weights),
    "shrinks the average of arrays": lambda updates, weights, *_: [
        a / 2 for a in aggregate(list(zip(updates, weights, strict=True)))
    ],
}
DIFFERENT = {
    "equal weights": (lambda u, w, _, stock: stock([1] * 5), "weights of its own"),
    "drops stragglers": (
        lambda u, weights, losses, stock: stock(
            [w * (loss < 1) for w, loss in zip(weights, losses, strict=True)]
        ),
        "only 3 of the 5",
    ),
    "drops stragglers' arrays": (
        lambda u, w, losses, _: aggregate([(u[i], w[i]) for i in range(5) if losses[i] < 1]),
        "only 3 of the 5",
    ),
    "clips each update": (
        lambda updates, w, _, stock: stock(w, [[a.clip(-9, 9) for a in u] for u in updates]),
        "changes single updates",
    ),
    "has its own plain mean": (lambda updates, *_: mean(updates, None), "a way of its own"),
    "has its own weights": (lambda u, weights, *_: mean(u, np.sqrt(weights)), "a way of its own"),
    "takes the median": (
        lambda updates, *_: [np.median(t, 0) for t in zip(*updates, strict=True)],
        "a way of its own",
    ),
}


@either_api
@pytest.mark.parametrize("habit", HARMLESS)
def test_a_strategy_that_needs_only_the_mean_is_plain_and_quiet(api, habit, caplog):
    assert_same(api.train(HARMLESS[habit], True), api.train(HARMLESS[habit], False))
    assert not warned(caplog)


@either_api
@pytest.mark.parametrize("name", DIFFERENT)
def test_a_strategy_that_needs_more_is_called_once_a_round_and_warned_once(api, name, caplog):
    (habit, deviation), calls = DIFFERENT[name], []
    got = api.train(lambda *given: calls.append(1) or habit(*given), True)
    (warning,) = warned(caplog)
    assert deviation in warning and "that mean was used" in warning and "weight of 0" in warning
    assert len(calls) == 2
    # The probe moves a few values of the first round by about a ten-thousandth.
    expected = start(FedAvg(), plain_grid(message_app()))
    np.testing.assert_allclose(got[0], expected[0], rtol=5e-4, atol=1e-5)


def weighted(values, weights):
    return sum(v * w for v, w in zip(values, weights, strict=True)) / sum(weights)


MEANS = {
    "weighted": weighted,
    "numpy": lambda values, weights: float(np.average(values, weights=weights)),
    "perplexity": lambda values, weights: math.exp(weighted(values, weights)),
    "plain type": lambda values, weights: float(type(weighted(values, weights)) is float),
    "total": lambda values, weights: float(np.dot(values, weights)),
}
OTHERS = {
    "sum": lambda values, _: sum(values),
    "min": lambda values, _: 100 * min(values),
    "first": lambda values, _: values[0],
    "share": lambda values, weights: sum(values) / sum(weights),
    "numpy sum": lambda values, _: float(np.sum(values)),
    "numpy max": lambda values, _: float(np.max(values)),
    "numpy mean": lambda values, _: float(np.mean(values)),
    "spread": lambda values, _: float(np.std(values)),
}


@either_api
@either_phase
@pytest.mark.parametrize("name", MEANS)
def test_a_weighted_mean_of_a_hidden_metric_is_plain_and_quiet(api, phase, name, caplog):
    got = api.pool(MEANS[name], phase, True)
    assert type(got) is float
    assert got == pytest.approx(api.pool(MEANS[name], phase, False))
    assert not warned(caplog)


@either_api
@either_phase
@pytest.mark.parametrize("name", OTHERS)
def test_another_function_of_a_hidden_metric_is_warned_of_once(api, phase, name, caplog):
    api.pool(OTHERS[name], phase, True)
    (warning,) = warned(caplog)
    assert f"own {'loss' if phase == 'fit' else 'accuracy'}," in warning


def test_a_hidden_text_metric_is_explained():
    class Named(Client):
        def fit(self, parameters, config):
            return *super().fit(parameters, config)[:2], {"site": "north"}

    app = ClientApp(lambda context: Named(context.node_config["number"]).to_client())
    strategy = legacy.FedAvg(
        initial_parameters=initial(),
        fit_metrics_aggregation_fn=lambda pairs: {"first": pairs[0][1]["site"]},
    )
    with pytest.raises(ValueError, match=r"reads 'site'.*text has no average.*hide_metrics"):
        run_legacy(strategy, secure_grid(app, hide_metrics=True), **secure_workflows())


def replying(arrays, metrics):
    app = ClientApp()

    @app.train()
    @app.evaluate()
    def _(message, context):
        number = context.node_config["number"]
        content = RecordDict({"metrics": MetricRecord(metrics(number))})
        if message.metadata.message_type == "train":
            content["arrays"] = ArrayRecord(arrays(number))
        return Message(content, reply_to=message)

    return app


@pytest.mark.parametrize("hide", [False, True])
def test_another_weight_key_weighs_updates_and_metrics(hide, caplog):
    def app():
        # A model that came back the same in every round would have no change to be precise about.
        steps = {n: itertools.count(n, 10) for n in range(5)}
        return replying(
            lambda n: step(model(), next(steps[n])), lambda n: {"tokens": 900 - n**4, "loss": n / 3}
        )

    secure = SecureAggregation(FedAvg(weighted_by_key="tokens"))
    got = secure.start(secure_grid(app(), hide_metrics=hide), ArrayRecord(model()), 2)
    plain = FedAvg(weighted_by_key="tokens").start(plain_grid(app()), ArrayRecord(model()), 2)
    assert_same(got.arrays.to_numpy_ndarrays(), plain.arrays.to_numpy_ndarrays())
    expected = dict(plain.evaluate_metrics_clientapp[2])
    assert dict(got.evaluate_metrics_clientapp[2]) == pytest.approx(expected)
    assert not warned(caplog)


# A wide integer starts with a wide range, which takes more than these two rounds to narrow.
@pytest.mark.parametrize(("dtype", "tolerance"), [(bool, 1e-6), ("u1", 1e-6), ("i8", 1e-5)])
def test_votes_and_counts_average_to_fractions(dtype, tolerance):
    def votes(number):
        return {"votes": Array(np.random.default_rng(number).integers(0, 3, 50).astype(dtype))}

    app = replying(votes, lambda number: {"num-examples": 3 + number})
    got = SecureAggregation(FedAvg()).start(secure_grid(app), ArrayRecord(votes(9)), 2)
    plain = FedAvg().start(plain_grid(app), ArrayRecord(votes(9)), 2)
    actual, expected = (result.arrays["votes"].numpy() for result in (got, plain))
    np.testing.assert_allclose(actual, expected, atol=tolerance, strict=True)

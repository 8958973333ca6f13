"""The same small training in both of Flower's APIs, plain or secure."""

import logging

import numpy as np
from flwr.app import Array, ArrayRecord, Context, Message, MetricRecord, RecordDict
from flwr.client import NumPyClient
from flwr.clientapp import ClientApp
from flwr.common import ndarrays_to_parameters, parameters_to_ndarrays
from flwr.server import LegacyContext, ServerConfig
from flwr.server.workflow import DefaultWorkflow
from groupsecagg import SecureAggregationWorkflow, SecureClientApp
from local_grid import LocalGrid, examples, model, step

NODES = 5
ROUNDS = 2


def message_app(mods=(), count=examples, names=("0", "1")):
    app = ClientApp()

    @app.train(mods=list(mods))
    def train(message, context):
        number = context.node_config["number"]
        arrays = step(message.content["arrays"].to_numpy_ndarrays(), number)
        # A client that is not sent its strategy's settings ends somewhere else.
        arrays[1] += message.content["config"].get("proximal-mu", 0)
        metrics = MetricRecord({"num-examples": count(number), "loss": number / 3})
        named = ArrayRecord(dict(zip(names, map(Array, arrays), strict=True)))
        return Message(RecordDict({"arrays": named, "metrics": metrics}), reply_to=message)

    @app.evaluate()
    def evaluate(message, context):
        number = context.node_config["number"]
        metrics = MetricRecord({"num-examples": examples(number), "accuracy": number / 7})
        return Message(RecordDict({"metrics": metrics}), reply_to=message)

    return app


class Client(NumPyClient):
    def __init__(self, number):
        self.number = number

    def fit(self, parameters, config):
        arrays = step(parameters, self.number)
        arrays[1] += config.get("proximal_mu", 0)
        return arrays, examples(self.number), {"loss": self.number / 3}

    def evaluate(self, parameters, config):
        return self.number / 3, examples(self.number), {"accuracy": self.number / 7}


def legacy_app(mods=()):
    return ClientApp(lambda context: Client(context.node_config["number"]).to_client(), list(mods))


def plain_grid(app, nodes=NODES):
    return LocalGrid([app] * nodes)


def secure_grid(app, nodes=NODES, lost=None, **settings):
    return LocalGrid([SecureClientApp(app, **settings)] * nodes, lost)


def start(strategy, grid, rounds=ROUNDS):
    """Return the model that a strategy of the Message API trains."""
    return strategy.start(grid, ArrayRecord(model()), rounds).arrays.to_numpy_ndarrays()


def initial():
    return ndarrays_to_parameters(model())


def weighted(metrics):
    total = sum(count for count, _ in metrics)
    names = metrics[0][1].keys() & {"loss", "accuracy"}
    return {name: sum(count * m[name] for count, m in metrics) / total for name in names}


def run_legacy(strategy, grid, rounds=ROUNDS, **workflows):
    """Return the model that a legacy strategy trains, and its history."""
    models = []
    strategy.evaluate = lambda server_round, parameters: models.append(parameters)
    context = LegacyContext(Context(1, 1, {}, RecordDict(), {}), ServerConfig(rounds), strategy)
    DefaultWorkflow(**workflows)(grid, context)
    return parameters_to_ndarrays(models[-1]), context.history


def secure_workflows(**settings):
    workflow = SecureAggregationWorkflow(**settings)
    return {"fit_workflow": workflow, "evaluate_workflow": workflow.evaluate}


def warned(caplog, level=logging.WARNING):
    """Return what this package logged at a level or above. Flower's own warnings are left out."""
    ours = [r for r in caplog.records if "/flwr/" not in r.pathname]
    return [record.getMessage() for record in ours if record.levelno >= level]


def assert_same(actual, expected, tolerance=2e-6):
    assert len(actual) == len(expected) == len(model())
    for value, wanted, before in zip(actual, expected, model(), strict=True):
        assert np.abs(wanted - before).max() > 100 * tolerance, "nothing was trained"
        np.testing.assert_allclose(value, wanted, rtol=0, atol=tolerance, strict=True)

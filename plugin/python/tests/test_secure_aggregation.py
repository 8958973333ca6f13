"""SecureAggregation's settings and reports, with Python clients."""

import ml_dtypes
import numpy as np
from flower_runs import message_app, secure_grid, start
from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg
from groupsecagg import SecureAggregation
from local_grid import FIRST_NODE
from one_java import one_java  # noqa: F401

MASK = "train.groupsecagg_mask"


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


def test_fedavg_averages_bfloat16_though_numpy_cannot():
    def record(values):
        data = Array(np.asarray(values, ml_dtypes.bfloat16)).data
        return ArrayRecord({"w": Array("bfloat16", (len(values),), "numpy.ndarray", data)})

    app = ClientApp()

    @app.train()
    def train(message, context):
        arrays = record([-1024.0, 256.0 + 2 * context.node_config["number"]])
        content = RecordDict({"arrays": arrays, "metrics": MetricRecord({"num-examples": 1})})
        return Message(content, reply_to=message)

    strategy = SecureAggregation(FedAvg(fraction_evaluate=0.0))
    mean = strategy.start(secure_grid(app), record([-1024.0, 258.0]), 2).arrays["w"]
    assert mean.dtype == "bfloat16"
    assert mean.numpy().view(ml_dtypes.bfloat16).tolist() == [-1024, 260]

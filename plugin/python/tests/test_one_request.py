"""Under a federation, all that an app can observe of a request is the same for every member."""

import copy
import io
import random

import numpy as np
import pytest
from client_rig import Node, federate, own_tickets, record  # noqa: F401
from flwr.app import Array, ArrayRecord, ConfigRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg
from groupsecagg import SecureAggregation
from groupsecagg._flower.npy import Tensor
from local_grid import FIRST_NODE, LocalGrid
from one_java import one_java  # noqa: F401

VICTIM = 2
MODEL = {"w": np.zeros((2, 3), "f4"), "v": np.ones(4, "f4")}
UPDATES = np.random.default_rng(0).normal(0, 0.1, (5, 2, 3)).astype("f4")


class TwoConfigs(FedAvg):
    def configure_train(self, *args):
        messages = list(super().configure_train(*args))
        for sent in messages:
            sent.content = RecordDict(
                {
                    "a": ConfigRecord({"rate": 1.0, "epochs": 2, "tags": ["x", "y"]}),
                    "b": ConfigRecord({"rate": 0.0}),
                    "stats": MetricRecord({"p": 1, "q": 0.0}),
                    "arrays": sent.content["arrays"],
                }
            )
        return messages


def view(request):
    """Return all that an app can see of a request, but for its own node id and the clock."""
    about = {k: v for k, v in vars(request.metadata).items() if k != "_dst_node_id"}
    about["_created_at"] = about["_created_at"] < 1e6
    about["_message_id"] = "steer" in about["_message_id"]
    records = [
        (name, type(r), [(k, (v.dtype, v.shape, v.stype, v.data)) for k, v in r.items()])
        if isinstance(r, ArrayRecord)
        else (name, type(r), list(r.items()))
        for name, r in request.content.items()
    ]
    return repr((about, records))


def run(configs, federation, lie):
    """Return the average and each survivor's view, when `lie(k, invitation)` changes requests."""
    views, reports = {}, []

    def node(k):
        app = ClientApp()

        @app.train()
        def train(request, context):
            views[FIRST_NODE + k] = view(request)
            rate = next(iter(request.content.config_records.values())).get("rate")
            content = {
                "arrays": record(MODEL | {"w": UPDATES[k] * (rate == 1)}),
                "metrics": MetricRecord({"num-examples": 1}),
            }
            return Message(RecordDict(content), reply_to=request)

        client = Node(app, configs[k])

        def deliver(request, context):
            told = copy.deepcopy(request)
            if request.metadata.message_type == "train.groupsecagg":
                lie(k, told)
            reply = client(told)
            return Message(reply.error if reply.has_error() else reply.content, reply_to=request)

        return deliver

    inner = TwoConfigs(fraction_evaluate=0.0)
    with SecureAggregation(inner, federation=federation, listener=reports.append) as strategy:
        result = strategy.start(LocalGrid([node(k) for k in range(5)]), record(MODEL), 1)
    assert reports[0].completed
    return result.arrays["w"].numpy(), [views[k] for k in reports[0].survivors]


@pytest.fixture
def federated(tmp_path):
    return federate(tmp_path, 5, 2, maxFailures=999), tmp_path / "federation.json"


def test_the_order_of_records_reads_one_update_unless_there_is_a_federation(federated):
    def reorder(k, request):
        if k != VICTIM:
            request.content["a"] = request.content.pop("a")

    np.testing.assert_allclose(5 * run([{}] * 5, None, reorder)[0], UPDATES[VICTIM], atol=1e-6)
    np.testing.assert_allclose(run(*federated, reorder)[0], UPDATES.mean(0), atol=1e-6)


def shuffle(entries, rng):
    for name in rng.sample(list(entries), len(entries)):
        entries[name] = entries.pop(name)


def put(name, value):
    return lambda request, rng: request.content.update({name: value})


def tensor(array):
    return lambda request, rng: request.content["arrays"].update({"w": array})


def about(name, value):
    return lambda request, rng: vars(request.metadata).update({name: value})


def npy_of_version_2(values):
    out = io.BytesIO()
    np.lib.format.write_array(out, values, (2, 0))
    return out.getvalue()


NPY = Array(MODEL["w"]).data
CHANGES = {
    "order of records": lambda request, rng: shuffle(request.content, rng),
    "order of config": lambda request, rng: shuffle(request.content["a"], rng),
    "order of metrics": lambda request, rng: shuffle(request.content["stats"], rng),
    "order of tensors": lambda request, rng: shuffle(request.content["arrays"], rng),
    "empty config": put("more", ConfigRecord()),
    "kind of record": put("b", MetricRecord({"rate": 0.0})),
    "sign of zero": put("b", ConfigRecord({"rate": -0.0})),
    "integer": put("b", ConfigRecord({"rate": 0})),
    "bool": put("b", ConfigRecord({"rate": False})),
    "list": put("b", ConfigRecord({"rate": [0.0]})),
    "NUL": put("a\0b", ArrayRecord()),
    "stype": tensor(Array("float32", (2, 3), "steer", NPY)),
    "dtype label": tensor(Array("steer", (2, 3), "numpy.ndarray", NPY)),
    "shape label": tensor(Array("float32", (6,), "numpy.ndarray", NPY)),
    "byte order": tensor(Array(MODEL["w"].astype(">f4"))),
    "axis order": tensor(Array(np.asfortranarray(MODEL["w"]))),
    "npy version": tensor(Array("float32", (2, 3), "numpy.ndarray", npy_of_version_2(MODEL["w"]))),
    "type": tensor(Array(MODEL["w"].view("i4"))),
    "values": tensor(Array(-MODEL["w"])),
    "message id": about("_message_id", "steer"),
    "sender": about("_src_node_id", 9),
    "task": about("_src_task_id", 9),
    "reply to": about("_reply_to_message_id", "steer"),
    "group": about("_group_id", "steer"),
    "time": about("_created_at", 5.0),
    "delivery": about("_delivered_at", "steer"),
    "ttl": about("_ttl", 1e10),
    "weight": lambda request, rng: request.content["groupsecagg"].update(
        {"weighted-by-key": "tokens"}
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_member_that_saw_anything_else_is_not_in_the_sum(name, federated):
    rng = random.Random(name)

    def lie(k, request):
        if k == VICTIM:
            CHANGES[rng.choice(list(CHANGES)[:3])](request, rng)
            CHANGES[name](request, rng)

    _, views = run(*federated, lie)
    assert len(set(views)) == 1
    assert len(views) >= 4


def test_an_array_as_java_writes_it_is_not_copied():
    npy = Tensor.read(NPY).canonical_npy()
    assert Tensor.read(npy).canonical_npy() is npy
    np.testing.assert_array_equal(np.load(io.BytesIO(npy)), MODEL["w"], strict=True)

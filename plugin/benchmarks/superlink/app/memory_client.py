"""The clients of the memory benchmark. Each scales every tensor by a factor of its own."""

import numpy as np
import workload
from flwr.app import Array, ArrayRecord, Context, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from groupsecagg import SecureClientApp

plain = ClientApp()


@plain.train()
def train(message: Message, context: Context) -> Message:
    """Train, a tensor at a time."""
    node = int(context.node_config["index"])
    model = message.content.array_records["arrays"]
    arrays = ArrayRecord({name: _trained(array, node) for name, array in model.items()})
    metrics = MetricRecord({"num-examples": workload.examples(node)})
    return Message(RecordDict({"arrays": arrays, "metrics": metrics}), reply_to=message)


def _trained(array: Array, node: int) -> Array:
    trained = workload.train(workload.weights(array), node)
    if array.dtype != "bfloat16":
        return Array(np.asarray(trained, array.dtype))
    halves = ((trained.view(np.uint32) + np.uint32(0x8000)) >> np.uint32(16)).astype(np.uint16)
    return Array("bfloat16", array.shape, array.stype, Array(halves.view("V2")).data)


app = SecureClientApp(plain, allow_two_clients=True)

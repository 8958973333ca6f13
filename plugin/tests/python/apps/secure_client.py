"""The Python twin of TestNodes.java. Its node stops at the type of message named by `lost`."""

import os
import signal

import numpy as np
from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from groupsecagg import SecureClientApp


class Losable(SecureClientApp):
    def __call__(self, message, context):
        if message.metadata.message_type == context.node_config.get("lost"):
            os.kill(os.getpid(), signal.SIGTERM)
            while True:
                signal.pause()
        return super().__call__(message, context)


app = Losable(ClientApp())


@app.train()
def train(message, context):
    index = context.node_config["partition-id"]
    arrays = ArrayRecord()
    for name, array in message.content["arrays"].items():
        value = array.numpy()
        step = 2**index / 64 * np.cos(np.arange(value.size)).reshape(value.shape)
        arrays[name] = Array((value + step).astype(value.dtype))
    metrics = MetricRecord({"num-examples": 10 * (index + 1)})
    return Message(RecordDict({"arrays": arrays, "metrics": metrics}), reply_to=message)


@app.query("sum")
def query(message, context):
    index = context.node_config["partition-id"]
    ages = ArrayRecord({"bins": Array(np.array([index, -200], "i2"))})
    stats = MetricRecord({"n": 2**60 + index, "total": -0.1 * index})
    return Message(RecordDict({"stats": stats, "ages": ages}), reply_to=message)

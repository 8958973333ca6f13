"""A stock Python client that doubles the model and adds its partition's number."""

from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp

app = ClientApp()


@app.train()
def train(message, context):
    number = context.node_config["number"]
    arrays = {k: Array(2 * v.numpy() + number) for k, v in message.content["arrays"].items()}
    metrics = MetricRecord({"num-examples": number})
    return Message(
        RecordDict({"arrays": ArrayRecord(arrays), "metrics": metrics}), reply_to=message
    )

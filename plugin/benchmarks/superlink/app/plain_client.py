"""A plain Message API client."""

import workload
from flwr.app import ArrayRecord, Context, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp

app = ClientApp()


@app.train()
def train(message: Message, context: Context) -> Message:
    """Train."""
    node = int(context.node_config["index"])
    (weights,) = message.content.array_records["arrays"].to_numpy_ndarrays()
    arrays = ArrayRecord([workload.train(weights, node)])
    metrics = MetricRecord({"num-examples": workload.examples(node)})
    return Message(RecordDict({"arrays": arrays, "metrics": metrics}), reply_to=message)

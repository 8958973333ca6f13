import groupsecagg
import numpy as np
from flwr.app import ArrayRecord, Context, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp

app = ClientApp()


@app.train()
def train(message: Message, context: Context) -> Message:
    site = int(context.node_config["partition-id"])
    x = np.random.default_rng(site).normal(size=(200, 2))
    y = x @ [3.0, -1.0]
    (weights,) = message.content.array_records["arrays"].to_numpy_ndarrays()
    weights = weights - x.T @ (x @ weights - y) / len(x)
    metrics = MetricRecord({"num-examples": len(x)})
    reply = RecordDict({"arrays": ArrayRecord([weights]), "metrics": metrics})
    return Message(reply, reply_to=message)


app = groupsecagg.SecureClientApp(app)  # new

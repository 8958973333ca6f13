"""The client. Only its last line is about secure aggregation."""

import groupsecagg
from flwr.app import ArrayRecord, Context, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp

from . import digits

app = ClientApp()


@app.train()
def train(message: Message, context: Context) -> Message:
    """Train the global model on this node's share of the digits."""
    # A stock SuperNode starts a process for each message, and only this one needs PyTorch.
    from . import task

    site, run = context.node_config, context.run_config
    folder = str(site.get("data", run["data"]))
    own = digits.load(folder, "train", int(site["partition-id"]), int(site["num-partitions"]))
    net = task.Net()
    net.load_state_dict(message.content.array_records["arrays"].to_torch_state_dict())
    loss = task.train(net, own, float(run["learning-rate"]))
    metrics = MetricRecord({"num-examples": len(own[1]), "train-loss": loss})
    content = RecordDict({"arrays": ArrayRecord(net.state_dict()), "metrics": metrics})
    return Message(content, reply_to=message)


app = groupsecagg.SecureClientApp(app)

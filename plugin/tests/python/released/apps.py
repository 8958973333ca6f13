"""A server for any release, and the Python twin of Nodes.java."""

import groupsecagg
import numpy as np
from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp import ServerApp
from flwr.serverapp.strategy import FedAvg

server = ServerApp()
client = ClientApp()


@server.main()
def main(grid, context):
    config = context.run_config
    print("The server is", groupsecagg.__file__)
    if config["classpath"]:
        return groupsecagg.java_server_app("Server", classpath=[config["classpath"]])(grid, context)
    plain = FedAvg(fraction_evaluate=0, min_train_nodes=5, min_available_nodes=5)
    strategy = groupsecagg.SecureAggregation(plain, federation=config["federation"] or None)
    result = strategy.start(grid, ArrayRecord({"w": Array(np.arange(9, dtype="f4"))}), 2)
    np.savez(config["out"], w=result.arrays["w"].numpy())


@client.train()
def train(message, context):
    count = context.node_config["site"] + 1
    trained = message.content["arrays"]["w"].numpy() + np.float32(count / 7)
    metrics = MetricRecord({"num-examples": count})
    content = RecordDict({"arrays": ArrayRecord({"w": Array(trained)}), "metrics": metrics})
    return Message(content, reply_to=message)


if hasattr(groupsecagg, "SecureClientApp"):
    client = groupsecagg.SecureClientApp(client)

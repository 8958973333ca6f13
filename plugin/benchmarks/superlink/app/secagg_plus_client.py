"""A client of Flower's SecAgg+, which has only the legacy API."""

import workload
from flwr.app import Context
from flwr.client import Client, NumPyClient
from flwr.client.mod import secaggplus_mod
from flwr.clientapp import ClientApp
from flwr.common import NDArrays, Scalar


class Trainer(NumPyClient):
    """One node."""

    def __init__(self, node: int) -> None:
        self.node = node

    def fit(
        self, parameters: NDArrays, config: dict[str, Scalar]
    ) -> tuple[NDArrays, int, dict[str, Scalar]]:
        """Train."""
        return [workload.train(parameters[0], self.node)], workload.examples(self.node), {}


def client_fn(context: Context) -> Client:
    """Return this node's client."""
    return Trainer(int(context.node_config["index"])).to_client()


app = ClientApp(client_fn, mods=[secaggplus_mod])

"""The app's client, for a node that waits to be killed once its masked update is in."""

import threading

from flwr.app import Context, Message
from flwr.clientapp import ClientApp
from groupsecagg import SecureClientApp
from secure_mnist import client_app


class Doomed(SecureClientApp):
    """Stalls when asked for its answer in the node's `fatal-round`."""

    answers = 0

    def __call__(self, message: Message, context: Context) -> Message:
        """Pass the message to the real client, unless this is the moment."""
        if message.metadata.message_type == "train.groupsecagg_unmask":
            self.answers += 1
            if self.answers == context.node_config["fatal-round"]:
                print("Stalling", flush=True)
                threading.Event().wait()
        return client_app.app(message, context)


app = Doomed(ClientApp())

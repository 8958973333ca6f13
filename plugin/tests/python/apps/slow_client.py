"""The secure client, as slow as it is told to be.

It trains for the train config's `seconds`, and holds the GIL meanwhile if its node has `gil`. It
takes its node's `delay` in seconds over each message whose type ends in the node's `late`.
"""

import ctypes
import time

import secure_client
from flwr.clientapp import ClientApp
from groupsecagg import SecureClientApp


class Late(SecureClientApp):
    def __call__(self, message, context):
        if message.metadata.message_type.endswith(context.node_config.get("late", "never")):
            time.sleep(context.node_config["delay"])
        return super().__call__(message, context)


app = Late(ClientApp())


@app.train()
def train(message, context):
    print("Training", flush=True)
    sleep = ctypes.PyDLL(None).sleep if context.node_config.get("gil") else time.sleep
    sleep(message.content["config"]["seconds"])
    return secure_client.train(message, context)

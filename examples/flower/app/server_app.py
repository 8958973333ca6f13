"""What `flwr run` starts on the SuperLink's machine: a server written in Java."""

import os

from flwr.clientapp import ClientApp
from groupsecagg import java_server_app

app = java_server_app("org.groupsecagg.examples.flower.MnistServer", os.environ["CLASSPATH"])

# Flower wants every app to name a ClientApp. Java nodes bring their own, and never fetch this one.
no_python_clients = ClientApp()

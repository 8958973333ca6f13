"""What `flwr run` starts on the SuperLink's machine: a server written in Java."""

import os

from groupsecagg import java_server_app

app = java_server_app("org.groupsecagg.examples.flower.MnistServer", os.environ["CLASSPATH"])

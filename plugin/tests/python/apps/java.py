"""Our Java strategies."""

import os

from groupsecagg import java_server_app

app = java_server_app("org.groupsecagg.tests.TestServer", os.environ["CLASSPATH"])

"""The long-lived node's loop around any client, which its command would refuse unless wrapped.

Arguments: the SuperLink's port on loopback, MODULE or MODULE:ATTRIBUTE in `app`, and the node's
index.
"""

import signal
import sys
from importlib import import_module
from pathlib import Path

from groupsecagg._node.endpoint import Endpoint
from groupsecagg._node.link import Link
from groupsecagg._node.node import Site, serve

port, module, index = sys.argv[1:]
sys.path.insert(0, str(Path(__file__).with_name("app")))
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
module, _, attribute = module.partition(":")
app = getattr(import_module(module), attribute or "app")
serve(Site(app, {"index": int(index)}), Link(Endpoint(f"127.0.0.1:{port}")))

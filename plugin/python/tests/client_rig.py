"""Python clients as a SuperNode runs them: only Context.state lasts from message to message."""

import base64
import itertools
import json
import tempfile
import time

import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from flwr.app import Array, ArrayRecord, Context, Message, Metadata, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.common.serde import context_from_proto, context_to_proto
from groupsecagg import SecureClientApp

_IDS = itertools.count()


@pytest.fixture(autouse=True)
def own_tickets(tmp_path, monkeypatch):
    """Keep the tickets of unused keys out of the machine's temporary folder."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


class Node:
    """Wraps its app anew for each message, and keeps its context only in Flower's protobuf."""

    def __init__(self, app, config=None, **settings):
        self.app = app
        self.settings = settings
        self.context = Context(1, 1, config or {}, RecordDict(), {})

    def __call__(self, message):
        try:
            return SecureClientApp(self.app, **self.settings)(message, self.context)
        finally:
            self.context = context_from_proto(context_to_proto(self.context))

    def held(self):
        """Return all that the state holds, as bytes."""
        return context_to_proto(self.context).state.SerializeToString()


def message(kind, content=None, group=""):
    metadata = Metadata(1, str(next(_IDS)), 0, 1, "", group, time.time(), 3600, kind)
    return Message(content=RecordDict(content or {}), metadata=metadata)


def record(model):
    return ArrayRecord({name: Array(np.asarray(value)) for name, value in model.items()})


def values(arrays):
    return {name: array.numpy() for name, array in arrays.items()}


def training(train, examples=1, mods=None, **metrics):
    """Return an app that replies with `train` of the global model, a dict of NumPy arrays."""
    app = ClientApp(mods=mods)

    @app.train()
    def handle(request, context):
        content = {
            "arrays": record(train(values(request.content["arrays"]))),
            "metrics": MetricRecord({"num-examples": examples, **metrics}),
        }
        return Message(RecordDict(content), reply_to=request)

    return app


def federate(folder, count, version=1, **policy):
    """Write identities and a federation file, and return each member's node config."""

    def text(key):
        return base64.b64encode(key).decode()

    members, configs = [], []
    for k in range(count):
        key, file = Ed25519PrivateKey.generate(), folder / f"{k}.key"
        public = text(key.public_key().public_bytes_raw())
        fields = {"version": 1, "publicKey": public, "privateKey": text(key.private_bytes_raw())}
        file.write_text(json.dumps(fields))
        file.chmod(0o600)
        members.append({"name": f"site {k}", "publicKey": public})
        configs.append(
            {
                "groupsecagg-federation": str(folder / "federation.json"),
                "groupsecagg-identity": str(file),
            }
        )
    fields = {"version": version, "members": members, "policy": policy}
    (folder / "federation.json").write_text(json.dumps(fields))
    return configs

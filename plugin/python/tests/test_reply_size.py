"""A reply that is far larger than the round's schema never reaches the Java process."""

import numpy as np
import pytest
from client_rig import own_tickets  # noqa: F401
from flower_runs import message_app, start
from flwr.app import ArrayRecord, ConfigRecord
from flwr.serverapp.strategy import FedAvg
from groupsecagg import SecureAggregation, SecureClientApp
from local_grid import FIRST_NODE, LocalGrid

JUNK = {
    "array": lambda: ArrayRecord([np.zeros(20_000_000, "f4")]),
    "text": lambda: ConfigRecord({"text": "\N{SNOWMAN}" * 8_000_000}),
    "list": lambda: ConfigRecord({"numbers": [0.5] * 2_000_000}),
}


@pytest.mark.parametrize(
    ("kind", "junk"),
    [
        ("train.groupsecagg", "array"),
        ("train.groupsecagg", "list"),
        ("train.groupsecagg", "text"),
        ("train.groupsecagg_mask", "array"),
        ("evaluate", "array"),
    ],
)
def test_it_costs_only_its_sender(kind, junk, monkeypatch):
    monkeypatch.setenv("JAVA_OPTS", "-Xmx64m")
    app, reports = SecureClientApp(message_app()), []

    def bloated(message, context):
        reply = app(message, context)
        if message.metadata.message_type == kind:
            reply.content["junk"] = JUNK[junk]()
        return reply

    with SecureAggregation(FedAvg(), listener=reports.append) as strategy:
        start(strategy, LocalGrid([bloated] + [app] * 4), rounds=1)
    assert reports[0].completed
    if kind != "evaluate":
        assert "this round allows" in reports[0].dropouts[FIRST_NODE].reason
        assert reports[0].dropouts[FIRST_NODE].code == "too-large"
    if kind == "train.groupsecagg":
        assert any("the average lacks client" in warning for warning in reports[0].warnings)

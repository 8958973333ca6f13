"""The messages of docs/refusals.json, which the Java tests read too."""

import json
import re

import audit_logs
import numpy as np
import pytest
import refusal_vectors
from client_rig import Node, message, own_tickets, record  # noqa: F401
from flwr.app import ConfigRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from groupsecagg import Privacy
from groupsecagg._core.wire.packet import Packet
from groupsecagg._storage.ledger import Ledger
from scripted_server import Fields

FILE = json.loads(refusal_vectors.FILE.read_text())
PACKETS = ("packet", "packet-2", "packet-3", "mask")


class Reader:
    """Plays one vector, as the file's "about" describes."""

    def __init__(self, client, folder):
        self.members, self.examples = {}, 10
        app = ClientApp()
        for register in app.train, app.evaluate, app.query:
            register()(self.reply)
        self.node = Node(app, node_config(client, folder), **settings(client))

    def reply(self, request, context):
        content = {
            "arrays": record({"w": np.full(2, 0.25, "f4")}),
            "metrics": MetricRecord({"loss": 0.5, "num-examples": self.examples}),
        }
        return Message(RecordDict(content), reply_to=request)

    def send(self, sent):
        self.examples = sent.get("examples", 10)
        content = {
            "arrays": record({"w": np.array([np.inf if "infinite" in sent else 0, 0], "f4")})
        }
        if "config" in sent:
            content["config"] = ConfigRecord(sent["config"])
        if "header" in sent:
            entries = sent["header"].items()
            content["groupsecagg"] = ConfigRecord(
                {k: self.packet(v, "damaged" in sent) if k in PACKETS else v for k, v in entries}
            )
        reply = self.node(message(sent["type"], content))
        for entry in [] if reply.has_error() else reply.content["groupsecagg"].values():
            if isinstance(entry, bytes) and entry[:4] == b"GSAG" and entry[8] == 1:
                self.members[entry[4]] = Fields(entry).member(entry[4]).encode(entry[4])
        return reply

    def packet(self, text, damaged):
        member = self.members.get(int(text[8:10], 16), b"")
        header = Packet.of(bytes.fromhex(text.replace("{member}", member.hex()))).header
        return header[:-4] + bytes(b ^ 255 for b in header[-4:]) if damaged else header


def settings(client):
    names = {"clipNorm": "clip_norm", "noiseMultiplier": "noise_multiplier"}
    privacy = {names.get(name, name): value for name, value in client.get("privacy", {}).items()}
    return {
        "hide_metrics": client.get("hideMetrics", False),
        "mask_queries": client.get("maskQueries", False),
        "privacy": Privacy(**privacy) if privacy else None,
    }


def node_config(client, folder):
    files = {}
    if "federation" in client:
        keys = [identity["publicKey"] for identity in FILE["identities"]]
        members = [{"name": f"site {k}", "publicKey": key} for k, key in enumerate(keys)]
        files["federation"] = client["federation"] | {"members": members}
        files["identity"] = FILE["identities"][0] | {"version": 1}
    for name, content in files.items():
        (folder / name).write_text(json.dumps(content))
        (folder / name).chmod(0o600)
    if "ledger" in client:
        files["ledger"] = ledger = Ledger(folder / "ledger")
        ledger.charge(client["ledger"]["rho"], float("inf"))
        for _ in range(client["ledger"]["failures"]):
            ledger.begin(2**31)
    return {f"groupsecagg-{name}": str(folder / name) for name in files}


@pytest.mark.parametrize("vector", FILE["vectors"], ids=lambda v: f"Check {v['check']}")
def test_the_last_message_is_refused(vector, tmp_path, caplog):
    reader = Reader(vector["client"], tmp_path)
    reader.node.settings["audit_log"] = tmp_path / "audit.jsonl"
    *accepted, last = vector["messages"]
    for sent in accepted:
        reply = reader.send(sent)
        if "refused" in sent:
            assert reply.error.reason.startswith(f"[groupsecagg/3 {sent['refused']}] ")
        else:
            assert not reply.has_error(), reply.error.reason
    reason = reader.send(last).error.reason
    assert vector["text"] in reason
    is_version_3 = last.get("header", {}).get("packet", "")[8:10] == "03"
    assert bool(re.match(rf"\[groupsecagg/3 {vector['code']}( \d+)?] ", reason)) == is_version_3
    assert caplog.records[-1].refusal_code == vector["code"]
    codes = [line.get("code") for line in audit_logs.lines(tmp_path / "audit.jsonl")]
    assert codes == [sent.get("refused") for sent in accepted] + [vector["code"]]


def test_the_file_is_current_and_covers_every_check():
    assert refusal_vectors.FILE.read_text() == refusal_vectors.text(), "run refusal_vectors.py"
    assert {vector["check"] for vector in FILE["vectors"]} == set(range(1, 46))

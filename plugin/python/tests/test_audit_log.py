"""What a client writes in its audit log, and that no reply leaves without its line."""

import base64
import errno
import json
import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from hashlib import sha256

import numpy as np
import pytest
from audit_logs import KEY, VECTORS, lines, logged
from client_rig import Node, message, own_tickets, record, training  # noqa: F401
from flwr.app import ConfigRecord, Context, Error, Message, Metadata, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from groupsecagg import SecureClientApp
from groupsecagg._audit import log_file
from groupsecagg._client.audit_trail import AuditTrail
from groupsecagg._client.node_settings import Membership
from groupsecagg._client.participant import Refused as RefusedError
from groupsecagg._client.secure_client_app import check_node
from groupsecagg._core import accountant
from scripted_server import Refused, ScriptedServer, moved, u32

SECRET = "patient 4711"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "audit.jsonl"


def answering(handle):
    app = ClientApp()
    for register in app.train, app.evaluate, app.query:
        register()(lambda request, context: handle(request))
    return app


def with_metric(request):
    return Message(RecordDict({"m": MetricRecord({"mean": 47.11})}), reply_to=request)


def crash(request):
    raise RuntimeError(SECRET)


def error_reply(request):
    # These words would make a server read the code of a refusal.
    return Message(Error(6, f"[groupsecagg/3 budget-spent] {SECRET} is stale or"), reply_to=request)


def content_of(records):
    def entry(value):
        return bytes.fromhex(value["hex"]) if isinstance(value, dict) else value

    kinds = {
        "arrays": lambda given: record({k: np.array(v, "f4") for k, v in given.items()}),
        "metrics": MetricRecord,
        "configs": lambda given: ConfigRecord({k: entry(v) for k, v in given.items()}),
    }
    return RecordDict({r["name"]: kinds[r["kind"]](r["entries"]) for r in records})


def test_the_lines_are_those_that_java_writes(file):
    given = json.loads((VECTORS / "messages.json").read_text())
    names = {base64.b64decode(key): name for name, key in given["members"].items()}
    trail = AuditTrail(str(file), Membership(names, "north"))
    context = Context(1, 1, {}, RecordDict(), {})
    for sent in given["messages"]:
        about = Metadata(
            2**64 - 2, "", 1, 2**64 - 1, "", sent["group"], time.time(), 60, sent["type"]
        )
        request = Message(content=content_of(sent["request"]), metadata=about)
        if "reply" in sent:
            reply = content_of(sent["reply"])
        else:
            reply = RefusedError(SECRET, sent["code"]) if "code" in sent else Error(2, SECRET)
        trail.handle(request, context, lambda m, _, reply=reply: Message(reply, reply_to=m))

    def timeless(log):
        return re.sub(r'"time":"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z"', "", log.read_text())

    assert timeless(file) == timeless(VECTORS / "north.jsonl")


def test_a_round_names_its_cohort_and_survivors(tmp_path):
    server = ScriptedServer.federated(2, tmp_path, 5, 4, 1)
    file, survivors = logged(server, tmp_path)[1], [0, 1, 3, 4]
    server.next_round().mask_all()
    for k in survivors:
        server.sign(k, survivors)
    server.unmask(1, survivors)
    invited, masked, confirmed, answered = written = lines(file)
    assert {(w["site"], w["run"], w["round"]) for w in written} == {("site 1", server.run.hex(), 1)}
    assert invited["clear"]["metrics"] == ["metrics/num-examples"] and "masked" not in invited
    assert masked["digests"]["transcript"] == sha256(server.mask_request()).hexdigest()
    assert masked["cohort"] == [f"site {k}" for k in range(5)]
    assert (masked["design"], masked["minSurvivors"], masked["colluders"]) == ("compact", 4, 1)
    assert masked["masked"] == {"tensors": 1, "parameters": 40, "metrics": []}
    assert confirmed["survivors"] == answered["survivors"] == [f"site {k}" for k in survivors]
    assert [w["packets"] for w in written] == [
        ["key-announcement"], ["masked-update"], ["confirmation"], ["answer"]
    ]  # fmt: skip


def test_the_app_does_not_find_the_last_cohort_in_its_state(file):
    server, seen = ScriptedServer(2, 3, 3, 0), []

    def looks(request, context, call_next):
        seen.append(list(context.state))
        return call_next(request, context)

    server.nodes[0] = Node(training(moved, mods=[looks]), audit_log=file)
    server.next_round().mask_all()
    server.next_round()
    assert seen == [[], []]


def test_a_plain_reply_is_listed_by_names_alone(file):
    Node(answering(with_metric), audit_log=file)(message("query", group="3"))
    (line,) = lines(file)
    assert (line["type"], line["group"], line["outcome"]) == ("query", "3", "answered")
    assert line["clear"] == {"metrics": ["m/mean"]} and "47.11" not in file.read_text()


@pytest.mark.parametrize("handle", [crash, error_reply, lambda _: sys.exit(SECRET), lambda _: None])
def test_a_failure_gets_a_line_without_its_text(handle, file):
    server = ScriptedServer(2, 3, 3, 0)
    server.nodes[0] = node = Node(answering(handle), audit_log=file)
    with suppress(RuntimeError, SystemExit, AttributeError):
        assert node(message("evaluate")).has_error()
    with pytest.raises(Refused):
        server.next_round()
    outcomes = [(line["outcome"], line.get("code")) for line in lines(file)]
    assert outcomes == [("failed", None), ("refused", "app-failed")]
    assert "patient" not in file.read_text()


def test_under_noise_the_log_hides_a_failure_as_the_reply_does(tmp_path):
    server = ScriptedServer(2, 3, 3, 0)
    server.noise, server.ranges, server.packed = (1.0, 2.0), [], []
    server.nodes[0] = Node(answering(crash))
    files = logged(server, tmp_path)
    server.next_round().mask_all()
    failed, trained = ([w | {"time": 0} for w in lines(file)] for file in files[:2])
    assert failed == trained
    assert [line.get("rho") for line in failed] == [
        None,
        pytest.approx(accountant.cost(2), abs=1e-15),
    ]


def test_the_refusal_of_unusable_settings_gets_a_line(file):
    node = Node(training(moved), {KEY: str(file), "groupsecagg-federation": "absent"})
    assert node(message("query")).has_error()
    assert [line["code"] for line in lines(file)] == ["bad-setting"]


def test_the_node_config_overrides_the_argument(file, tmp_path):
    Node(answering(with_metric), {KEY: str(file)}, audit_log=tmp_path / "other")(message("query"))
    assert len(lines(file)) == 1 and not (tmp_path / "other").exists()


def test_a_decoy_packet_does_not_hide_a_round(file):
    server = ScriptedServer(2, 3, 3, 0)
    server.nodes[0], server.round = Node(training(moved), audit_log=file), 1
    decoy = ScriptedServer(2, 3, 3, 0).packet(0)
    server.deliver(0, server.invitation(**{"packet-9": decoy}))
    assert lines(file)[0]["run"] == server.run.hex()


def test_a_request_of_a_later_release_gets_a_true_line(file):
    server = ScriptedServer(2, 3, 3, 0)
    content = {"groupsecagg": ConfigRecord({"packet": server.packet(99, u32(7), version=99)})}
    assert Node(training(moved), audit_log=file)(
        message("train.groupsecagg_x", content)
    ).has_error()
    (line,) = lines(file)
    assert (line["run"], line["code"]) == (server.run.hex(), "in-the-clear")


@pytest.mark.parametrize("name", ["absent/log", ".", "key"])
def test_an_unusable_log_stops_the_client_before_its_app_runs(name, tmp_path):
    key = '{\n  "version": 1,\n  "privateKey": "secret"\n}'
    (tmp_path / "key").write_text(key)
    ran, file = [], tmp_path / name
    reply = Node(answering(ran.append), audit_log=file)(message("query"))
    assert reply.error.reason == "the audit log cannot be used; see the client's log"
    assert not ran and (tmp_path / "key").read_text() == key
    with pytest.raises(ValueError, match=re.escape(str(tmp_path))):
        check_node(SecureClientApp(ClientApp()), {KEY: str(file)})


@pytest.mark.parametrize("handle", [with_metric, crash, error_reply])
def test_nothing_leaves_if_its_line_does_not_reach_the_disk(handle, file, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_the_disk(request):
        monkeypatch.setattr(os, "fsync", full)
        return handle(request)

    reply = Node(answering(fill_the_disk), audit_log=file)(message("query"))
    assert reply.error.reason == "the audit log cannot be used; see the client's log"


def test_a_slow_disk_does_not_carry_a_masked_update_past_its_deadline(tmp_path, monkeypatch):
    server = ScriptedServer(3, 3, 3, 0)
    server.terms[0], server.deadline = 3, int(time.time() + 1000) * 1000
    file = logged(server, tmp_path)[0]
    server.next_round()

    def slow(descriptor):
        monkeypatch.setattr(time, "time", lambda: server.deadline / 1000 + 1)
        monkeypatch.setattr(time, "time_ns", lambda: (server.deadline + 1000) * 10**6)

    monkeypatch.setattr(os, "fsync", slow)
    with pytest.raises(Refused, match="deadline-passed"):
        server.mask(0)
    assert [line.get("code") for line in lines(file)] == [None, None, "deadline-passed"]


@pytest.mark.parametrize("kept", [1, 15, 60])
def test_a_line_that_was_cut_off_does_not_swallow_the_next(kept, file):
    node = Node(answering(with_metric), audit_log=file)
    node(message("query"))
    file.write_bytes(cut := file.read_bytes()[:kept])
    for _ in range(2):
        node(message("query"))
    first, *rest = file.read_bytes().splitlines()
    assert first == cut and [json.loads(line)["outcome"] for line in rest] == ["answered"] * 2


def test_processes_share_a_log_under_any_of_its_names(file, tmp_path):
    (link := tmp_path / "link").symlink_to(file)
    code = f"""
import sys
from {log_file.__name__} import append
for i in range(30):
    append(sys.argv[1], '{{"version":1,"time":"%s %d","pad":"%s"}}' % (sys.argv[2], i, "x" * 20000))
"""
    names = [file, link, file]
    writers = [
        subprocess.Popen([sys.executable, "-c", code, n, str(k)]) for k, n in enumerate(names)
    ]
    assert [writer.wait(60) for writer in writers] == [0, 0, 0]
    expected = [f"{k} {i}" for k in range(3) for i in range(30)]
    assert sorted(line["time"] for line in lines(file)) == sorted(expected)
    assert [lock.name for lock in tmp_path.glob("*.lock")] == ["audit.jsonl.lock"]

"""The long-lived node: its command, its loop, and its life on a stock SuperLink."""

import json
import threading
import time
from types import SimpleNamespace

import pytest
from flwr.app import ConfigRecord, Message, Metadata, RecordDict
from groupsecagg._flower.private import Delivery
from groupsecagg._node import command, heartbeat, link
from groupsecagg._node.endpoint import Endpoint
from groupsecagg._node.node import Site, serve
from loopback import Loopback, free_port

PROJECT = """
[project]
name = "test"
version = "1.0.0"
[tool.flwr.app]
publisher = "groupsecagg"
components = {{ serverapp = "server:app", clientapp = "{client}:app" }}
config = {{ {config} }}
"""
SITE = """
import time
from flwr.app import ConfigRecord, Message, RecordDict
from flwr.clientapp import ClientApp
from groupsecagg import SecureClientApp
from groupsecagg._flower.private import Fleet

# The first confirmation is lost, so a SuperLink that delivers until confirmed delivers twice.
def lose(*_, confirm=Fleet.confirm):
    Fleet.confirm = confirm
    raise OSError("lost")
Fleet.confirm = lose

plain = ClientApp()
app = SecureClientApp(plain)

@plain.query("count")
def count(message, context):
    state = context.state.setdefault("own", ConfigRecord({"calls": 0}))
    state["calls"] += 1
    seen = ConfigRecord({**context.run_config, **context.node_config, **state})
    return Message(RecordDict({"seen": seen}), reply_to=message)

@plain.query("fail")
def fail(message, context):
    raise OSError("patient 17")

@plain.query("hang")
def hang(message, context):
    print("Hanging")
    time.sleep(1000)
"""
SERVER = """
import json, pathlib, time
from flwr.app import Message, RecordDict
from flwr.serverapp import ServerApp

app = ServerApp()

@app.main()
def main(grid, context):
    (node,) = grid.get_node_ids()
    types = ["query.count", "query.fail", "train", "query.count"]
    replies = []
    for kind in types:
        ids = list(grid.push_messages([Message(RecordDict(), node, kind)]))
        while not (pulled := list(grid.pull_messages(ids))):
            time.sleep(0.1)
        replies += pulled
    grid.push_messages([Message(RecordDict(), node, "query.hang")])
    seen = [r.error.reason if r.has_error() else dict(r.content["seen"]) for r in replies]
    pathlib.Path(context.run_config["out"]).write_text(json.dumps(seen))
    while grid.get_node_ids():
        time.sleep(0.1)
    print("The node is offline")
"""


def project(folder, client, code, config=""):
    folder.mkdir()
    (folder / "pyproject.toml").write_text(PROJECT.format(client=client, config=config))
    (folder / f"{client}.py").write_text(code)
    (folder / "server.py").write_text(SERVER)
    return folder


def test_a_node_runs_its_own_app_rejoins_and_leaves_while_working(tmp_path):
    site = project(tmp_path / "site", "client", SITE, "rate = 1, model.depth = 2")
    mark = tmp_path / "the shipped client ran"
    shipped_code = f"open({str(mark)!r}, 'w'); app = None"
    shipped = project(tmp_path / "shipped", "client", shipped_code, "rate = 0, out = ''")
    with Loopback(tmp_path) as loopback:
        node = loopback.node(site, site="north")
        node.wait_to_print("Retrying: cannot reach the SuperLink")
        superlink = loopback.superlink()
        node.wait_to_print("Joined")
        superlink.kill()
        loopback.superlink()
        node.wait_to_print("Joined", 2)
        (site / "client.py").write_text("app = None")
        run = loopback.flwr_run(shipped, rate=5, out=tmp_path / "replies.json")
        node.wait_to_print("Hanging")
        node.popen.terminate()
        assert node.popen.wait(30) == 0
        run.wait_to_print("The node is offline")

    first, failure, plain, second = json.loads((tmp_path / "replies.json").read_text())
    assert first == {"rate": 5, "model.depth": 2, "site": "north", "calls": 1}
    assert second == first | {"calls": 2}
    assert "patient" not in failure and "patient 17" in node.output()
    assert "in the clear" in plain
    assert not mark.exists()
    assert node.output().count("as it was before client.py changed; restart the node") == 1
    assert "Left the SuperLink" in node.output()


class ScriptedFleet(SimpleNamespace):
    """Delivers the named messages in turn, and then stops the node."""

    def __init__(self, names, failing=()):
        super().__init__(names=list(names), failing=list(failing), pushed=[], confirmed=[])
        self.beaten = threading.Event()
        self.register = self.close = self.leave = lambda *_, **__: None
        self.activate = lambda _: 7
        self.beat = lambda *_: self.beaten.set()

    def poll(self, node):
        if not self.names:
            raise link.Stopped
        metadata = Metadata(1, self.names.pop(0), 1, node, "", "", 1e10, 1e3, "query")
        return [Delivery(Message(content=RecordDict(), metadata=metadata), None)]

    def run_overrides(self, node, run):
        self.may_fail("run")
        return {"rate": 0}

    def fetch(self, node, delivery):
        self.may_fail("fetch")
        return delivery.envelope

    def confirm(self, node, delivery):
        self.may_fail("confirm")
        self.confirmed.append(delivery.envelope.metadata.message_id)

    def push(self, node, reply):
        self.may_fail("push")
        result = reply.error.code if reply.has_error() else reply.content["r"]["call"]
        self.pushed.append((reply.metadata.reply_to_message_id, result))
        return True

    def may_fail(self, call):
        if call in self.failing:
            self.failing.remove(call)
            raise OSError(call)

    def serve(self, work=lambda: None, **site):
        calls = []

        def app(message, context):
            calls.append(work())
            self.run_config = context.run_config
            return Message(RecordDict({"r": ConfigRecord({"call": len(calls)})}), reply_to=message)

        connection = link.Link(Endpoint("127.0.0.1:1"))
        connection.fleet.close()
        connection.fleet, connection.pause = self, lambda _: None
        serve(Site(app, **site), connection)
        return calls


@pytest.mark.parametrize("failing", [[], ["confirm"], ["push"], ["confirm", "push"]])
def test_a_message_delivered_again_is_answered_once(failing):
    fleet = ScriptedFleet("aaba", failing)
    assert len(fleet.serve()) == 2
    assert fleet.pushed == [("a", 1), ("b", 2)]
    assert fleet.confirmed[-3:] == ["a", "b", "a"]


@pytest.mark.parametrize("call", ["run", "fetch"])
def test_an_unreadable_message_gets_an_error_and_does_not_block_the_next(call):
    fleet = ScriptedFleet("ab", [call])
    fleet.serve()
    assert (fleet.pushed, fleet.confirmed) == ([("a", 3), ("b", 1)], ["a", "b"])


@pytest.mark.parametrize(("config", "rate"), [({}, 0), ({"groupsecagg-federation": "file"}, 1)])
def test_a_member_of_a_federation_is_not_steered_by_the_run_config(config, rate):
    fleet = ScriptedFleet("a")
    fleet.serve(node_config=config, run_config={"rate": 1})
    assert fleet.run_config == {"rate": rate}


def test_heartbeats_go_on_while_the_app_works(monkeypatch):
    monkeypatch.setattr(heartbeat, "_RETRY_SECONDS", 0.02)
    monkeypatch.setattr(heartbeat, "_PAUSE_SECONDS", 0.02)
    fleet = ScriptedFleet("a")
    assert fleet.serve(lambda: (fleet.beaten.clear(), fleet.beaten.wait(30))) == [(None, True)]


def test_a_node_says_goodbye_only_after_its_last_heartbeat(monkeypatch):
    monkeypatch.setattr(heartbeat, "_RETRY_SECONDS", 0.02)
    monkeypatch.setattr(heartbeat, "_PAUSE_SECONDS", 0.02)
    fleet, taken = ScriptedFleet("a"), []
    fleet.beat = lambda *_: (fleet.beaten.set(), time.sleep(0.3), taken.append("beat"))
    fleet.leave = lambda *_, **__: taken.append("leave")
    fleet.serve(lambda: fleet.beaten.wait(30))
    assert taken[-2:] == ["beat", "leave"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["node_site:plain"], "SecureClientApp(app)"),
        (["unwrapped"], "is not wrapped"),
        (["absent:app"], "cannot load absent:app"),
        (["node_site:absent"], "absent"),
        ([], "name the folder of a Flower app"),
        (["node_site:app", "--superlink", "https://host"], "must look like host:8000"),
        (["node_site:app", "--max-wait-time", "nan"], "must be positive"),
        (["node_site:app", "--root-certificates", "node_site.py"], "cannot read certificates"),
        (["node_site:app", "--auth-supernode-private-key", "absent"], "cannot read the key"),
        (["node_site:app", "--auth-supernode-private-key", "node_site.py"], "ssh-keygen"),
        (["node_site:app", "--insecure", "--auth-supernode-private-key", "k"], "needs TLS"),
        (["node_site:app", "--node-config", "data=/srv"], "invalid format"),
        (["node_site:app", "--node-config", "groupsecagg-federation = 'f'"], "NAME=VALUE"),
        (["node_site:app", "--node-config", "groupsecagg-federation='f'"], "groupsecagg-identity"),
        (["node_site:app", "--node-config", "a=1", "--node-config", "b=2"], "more than once"),
        (["node_site:app", "--insecure"], "cannot reach the SuperLink"),
    ],
)
def test_the_command_refuses_with_the_reason(arguments, message, tmp_path, monkeypatch):
    code = "import flwr, groupsecagg\nplain = app = flwr.clientapp.ClientApp()\n"
    (tmp_path / "node_site.py").write_text(code + "app = groupsecagg.SecureClientApp(app)")
    project(tmp_path / "unwrapped", "node_unwrapped", code)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(command.signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit) as stop:
        command.main([f"--superlink=127.0.0.1:{free_port()}", "--max-wait-time=0.1", *arguments])
    assert message in stop.value.code

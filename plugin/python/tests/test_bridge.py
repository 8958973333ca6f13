"""Messages across the bridge to Java, and the waits on Flower's Grid."""

import socket
import threading
import time
from contextlib import closing

import local_grid  # noqa: F401 (lets messages be made outside a run)
import ml_dtypes
import numpy as np
import pytest
from flwr.app import Array, ArrayRecord, ConfigRecord, Error, Message, Metadata, RecordDict
from flwr.serverapp import Grid
from groupsecagg import JavaError
from groupsecagg._server.bridge import grid as bridge_grid
from groupsecagg._server.bridge.child import Child, _receive
from groupsecagg._server.bridge.frame import Frame
from groupsecagg._server.bridge.relay import Relay


def request(content, node, ttl=100.0):
    metadata = Metadata(1, f"to-{node}", 1, node, "", "1", time.time(), ttl, "train")
    return Message(content=content, metadata=metadata)


def invite(child, messages):
    child.call(Frame(op="configure").with_values("settings", {}))
    return child.call(Frame(op="invite", round=1).with_messages(messages)).requests()


def test_the_ttl_unsigned_integers_and_bfloat16_come_back_from_java():
    values = {"u": 2**63 + 5, "us": [1, 2**64 - 1], "i": -(2**63)}
    halves = Array(np.array([1.5, -3e30], ml_dtypes.bfloat16))
    content = RecordDict({"a": ArrayRecord({"w": halves}), "c": ConfigRecord(values)})
    with closing(Child()) as child:
        back = invite(child, [request(content, node, 90.5) for node in (2, 3, 4)])
    assert [message.metadata.ttl for message in back] == [90.5] * 3
    assert dict(back[0].content["c"]) == values
    array = back[0].content["a"]["w"]
    assert (array.dtype, array.numpy().tobytes()) == ("bfloat16", halves.numpy().tobytes())
    assert array is back[1].content["a"]["w"]


def test_a_child_that_runs_out_of_memory_names_the_heap_to_set(monkeypatch):
    monkeypatch.setenv("JAVA_OPTS", "-Xmx32m")
    content = RecordDict({"a": ArrayRecord({"w": Array(np.zeros(10_000_000, "f4"))})})
    with closing(Child()) as child, pytest.raises(JavaError, match=r"^Java ran out.*-Xmx1g"):
        invite(child, [request(content, node) for node in (2, 3, 4)])


class SilentGrid:
    """As Flower 1.43, it reports nothing. Node 2 answers, 3 is slow, 4 has gone, 5 is rejected."""

    def __init__(self):
        self.pulls = []

    def get_node_ids(self):
        return [2, 3]

    def push_messages(self, messages):
        self.first = messages[0]
        return [m.metadata.message_id for m in messages if m.metadata.dst_node_id != 5]

    def pull_messages(self, ids):
        self.pulls.append(ids)
        return [Message(RecordDict(), reply_to=self.first)] if "to-2" in ids else []


def test_lost_nodes_and_expired_messages_end_the_wait(monkeypatch):
    monkeypatch.setattr(bridge_grid, "_WATCH_SECONDS", 0.05)
    ttls = {2: 100.0, 5: 100.0, 3: 0.2, 4: 100.0}
    requests = [request(RecordDict(), node, ttl) for node, ttl in ttls.items()]
    replies = bridge_grid.PromptGrid(SilentGrid()).send_and_receive(requests, timeout=30)
    codes = {r.metadata.src_node_id: r.error.code if r.has_error() else None for r in replies}
    assert codes == {2: None, 3: 3, 4: 5}
    assert [r.metadata.src_node_id for r in replies if bridge_grid.was_pulled(r)] == [2]


def test_java_is_told_which_replies_may_still_come_and_their_size_is_limited(monkeypatch):
    monkeypatch.setattr(bridge_grid, "_WATCH_SECONDS", 0.01)
    grid, calls = SilentGrid(), []
    with closing(Relay({}, None)) as relay:
        content = RecordDict({"a": ArrayRecord({"w": Array(np.zeros(2))})})
        sent = relay.invite(1, [request(content, node) for node in range(2, 8)], grid)
        sent.sort(key=lambda message: message.metadata.dst_node_id)
        for invitation in sent[:-1]:
            vars(invitation.metadata)["_message_id"] = f"to-{invitation.metadata.dst_node_id}"
        replies = bridge_grid.PromptGrid(grid).send_and_receive(sent[:3], timeout=0.5)
        replies.append(Message(Error(5, "the node went offline"), reply_to=sent[4]))
        monkeypatch.setattr(relay._child, "call", lambda call, _: calls.append(call) or call)
        relay._call("aggregate", 1, replies)
        assert calls[0].header["unanswered"] == {"3": "to-3", "4": "to-4", "5": "to-5", "7": ""}
        assert relay._child._poller.limits["to-4"] > 0


def test_the_death_of_java_ends_the_wait_for_training():
    class StockGrid(SilentGrid):
        send_and_receive = Grid.send_and_receive

        def pull_messages(self, ids):
            relay._child._process.kill()
            return []

    with closing(Relay({}, None)) as relay, pytest.raises(JavaError, match="code -9"):
        relay.prompt(StockGrid(), relay.receive).send_and_receive(
            [request(RecordDict(), 3)], timeout=60
        )


def test_the_death_of_an_idle_child_is_logged_and_its_closing_is_not(caplog):
    Child().close()
    assert not caplog.records
    with closing(Child()) as child:
        child._process.kill()
        child._log.join()
    assert "The Java process has ended" in caplog.text


def test_the_token_may_arrive_in_pieces():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.settimeout(30)
        theirs.sendall(b"to")
        threading.Timer(0.05, theirs.sendall, [b"ken and more"]).start()
        assert _receive(ours, 5) == b"token"
        theirs.shutdown(socket.SHUT_WR)
        assert _receive(ours, 64) == b" and more"


def test_large_replies_are_pulled_a_few_at_a_time():
    grid, poller = SilentGrid(), bridge_grid.Poller()
    poller.expect(12 << 20)
    assert poller.pull(grid, list("abcde")) == []
    assert grid.pulls == [["a", "b"], ["c", "d"], ["e"]]


def test_a_large_cohort_is_pushed_a_few_messages_at_a_time():
    grid, sizes = SilentGrid(), []
    push = grid.push_messages
    grid.push_messages = lambda messages: sizes.append(len(messages)) or push(messages)
    ids = bridge_grid.Poller().push(grid, [request(RecordDict(), node) for node in range(2, 22)])
    assert sizes == [8, 8, 4]
    assert ids == ["" if node == 5 else f"to-{node}" for node in range(2, 22)]

"""A node's way to the SuperLink: its proxy, and the heartbeats that its app cannot stop."""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import psutil
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from flwr.proto.heartbeat_pb2 import SendNodeHeartbeatRequest
from groupsecagg._node.endpoint import Endpoint
from loopback import wait_for

TABLE = Path(__file__).parents[2] / "flower/src/test/resources/proxies.csv"
ROUTES = [line.split(" | ") for line in TABLE.read_text().splitlines()[1:]]
KEY = ec.generate_private_key(ec.SECP384R1())

# Its own thread sends nothing, so every heartbeat that arrives is the stand-in's.
NODE = """
import ctypes, os, sys, time
from cryptography.hazmat.primitives.asymmetric import ec
from groupsecagg._node import heartbeat
from groupsecagg._node.endpoint import Endpoint

heartbeat._PAUSE_SECONDS = heartbeat._RETRY_SECONDS = 0.05
heartbeat._SILENCE_SECONDS = 0.5
key = ec.generate_private_key(ec.SECP384R1())
heartbeat.Heartbeat(lambda node: None, Endpoint(sys.argv[1]), key).start(2**63 + 7)
if not os.fork():  # As a data loader's worker does, it inherits the pipe to the stand-in.
    time.sleep(100)
    os._exit(0)
print("Started", flush=True)
input()
ctypes.PyDLL(None).sleep(100)  # This call keeps the GIL.
"""


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(("superlink", "variables", "route"), ROUTES)
def test_the_route_is_the_java_nodes(superlink, variables, route, monkeypatch):
    for variable in variables.split():
        monkeypatch.setenv(*variable.split("="))
    fleet = Endpoint(superlink.split("://")[1]).connect(KEY, None)
    pool = fleet._http._client._transport_for_url(httpx.URL(superlink))._pool
    proxy = getattr(pool, "_proxy_url", None)
    assert (f"{proxy.host.decode()}:{proxy.port}" if proxy else "direct") == route


@pytest.mark.parametrize("proxy", ["ftp://me:secret@p.test:1", "me:secret@p.test:x"])
def test_an_unusable_proxy_is_refused_without_its_password(proxy, monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", proxy)
    with pytest.raises(ValueError, match="must look like") as refusal:
        Endpoint("link.test:8443", tls=True).connect(KEY, None)
    assert "secret" not in str(refusal.value)


@contextmanager
def taking_heartbeats(beats):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            beats.append(SendNodeHeartbeatRequest.FromString(body))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def is_running(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_the_stand_in_beats_only_while_the_gil_is_held_and_dies_with_the_node():
    beats = []
    with taking_heartbeats(beats) as address:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        node = psutil.Popen([sys.executable, "-c", NODE, address], **pipes)
        node.stdout.readline()
        family = node.children()

        def stand_ins():
            return [p for p in node.children() if is_running(p) and "-m" in p.cmdline()]

        try:
            (first,) = stand_ins()
            first.kill()
            wait_for("another stand-in", lambda: set(stand_ins()) - {first})
            family += stand_ins()
            time.sleep(1)
            assert not beats
            node.stdin.write(b"\n")
            wait_for("heartbeats", lambda: len(beats) > 2, seconds=60)
            node.kill()
            wait_for("the stand-in to end", lambda: not is_running(family[-1]), seconds=30)
        finally:
            for process in filter(is_running, [node, *family]):
                process.kill()
            node.wait()
    assert {(beat.node.node_id, beat.heartbeat_interval) for beat in beats} == {(2**63 + 7, 30)}

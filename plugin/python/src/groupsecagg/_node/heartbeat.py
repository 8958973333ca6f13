"""Keeps a node online, whatever its app does to the interpreter.

A thread sends the heartbeats. It cannot run while native code holds the GIL, so a small process,
`stand_in`, sends them for as long as the thread is silent.
"""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey

from . import stand_in
from .endpoint import Endpoint

_LOG = logging.getLogger("flwr")

# What the node promises, as Flower's own does. It stays online for two such intervals.
INTERVAL_SECONDS = 30
# Flower's own node waits 17.5 to 22.5 s, so ours has more of its minute left when an outage starts.
_PAUSE_SECONDS = 15
_RETRY_SECONDS = 2.5
_SILENCE_SECONDS = 20
_LAST_BEAT_SECONDS = 5


class Heartbeat:
    """Sends one node's heartbeats, from `start` until `stop`.

    Args:
        beat: Tries once to send a heartbeat for a node's id.
        endpoint: The SuperLink, for the stand-in.
        key: The node's key, which reaches the stand-in through a pipe.
    """

    def __init__(
        self, beat: Callable[[int], None], endpoint: Endpoint, key: EllipticCurvePrivateKey
    ) -> None:
        self._beat, self._endpoint, self._key = beat, endpoint, key
        self._node = 0
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="heartbeat", daemon=True)
        self._lock = threading.Lock()
        self._stand_in: subprocess.Popen[bytes] | None = None

    def start(self, node: int) -> None:
        """Keep this id online, in place of any earlier one."""
        self._node = node
        self._report_to_stand_in()
        if self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        """Wait for the last heartbeat. One that came after the goodbye would revive the node."""
        self._stopped.set()
        with self._lock:
            if self._stand_in is not None:
                # A process that the app forked may hold the pipe open, so closing it is not enough.
                with suppress(OSError, subprocess.TimeoutExpired):
                    self._stand_in.communicate(b"\n", _LAST_BEAT_SECONDS)
                self._stand_in.kill()
                self._stand_in.wait()
                self._stand_in = None
        if self._thread.is_alive():
            self._thread.join(_LAST_BEAT_SECONDS)

    def _run(self) -> None:
        # One that fails is soon sent again; the main loop meets the same failure, and reports it.
        pause = _RETRY_SECONDS
        while not self._stopped.wait(pause):
            pause = _RETRY_SECONDS
            with suppress(Exception):
                self._beat(self._node)
                pause = _PAUSE_SECONDS
            self._report_to_stand_in()

    def _report_to_stand_in(self) -> None:
        """Say that this process can still send its own heartbeats. A dead stand-in is replaced."""
        with self._lock:
            if self._stopped.is_set():
                return
            try:
                if self._stand_in is None or self._stand_in.poll() is not None:
                    self._stand_in = self._start_stand_in()
                _tell(self._stand_in, self._node)
            except OSError as error:
                _LOG.warning("No heartbeats can be sent while the app holds the GIL: %s", error)

    def _start_stand_in(self) -> "subprocess.Popen[bytes]":
        # -P keeps the modules in the app's folder from hiding those that the stand-in imports.
        command = [sys.executable, "-P", "-m", stand_in.__name__]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0)
        key = self._key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        orders = stand_in.Orders(
            os.getpid(),
            self._endpoint._asdict(),
            key.decode(),
            INTERVAL_SECONDS,
            _SILENCE_SECONDS,
            _PAUSE_SECONDS,
            _RETRY_SECONDS,
        )
        _tell(process, orders._asdict())
        return process


def _tell(process: "subprocess.Popen[bytes]", value: object) -> None:
    assert process.stdin is not None
    process.stdin.write(f"{json.dumps(value)}\n".encode())

"""The Java child process, and the calls that it makes on Flower's Grid."""

import hmac
import logging
import os
import secrets
import socket
import subprocess
import time
import weakref
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial

from flwr.serverapp import Grid

from ..._core.refusal import Refusal
from .frame import Frame
from .grid import Poller, serve
from .held_arrays import HeldArrays
from .java import JavaError, java_command, java_environment
from .java_log import JavaLog
from .sweeper import Sweeper

_LOG = logging.getLogger("flwr")

# The child says that it is alive every second, however long its work takes.
SILENCE_SECONDS = 120.0
_OUT_OF_MEMORY = 3


class Child:
    """One Java process. It ends with close(), with this object, or with the parent."""

    def __init__(
        self, classpath: Sequence[str | os.PathLike[str]] = (), flags: Sequence[str] = ()
    ) -> None:
        self._process = subprocess.Popen(
            java_command("org.groupsecagg.bridge.Bridge", classpath, flags),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=java_environment(),
            encoding="utf-8",
            errors="replace",
        )
        assert self._process.stdout is not None
        self.sweeper = Sweeper()
        self._stop = weakref.finalize(self, _stop, self._process, self.sweeper)
        self._log = JavaLog(self._process.stdout, partial(_report_end, self._stop))
        try:
            self._socket = self._connect()
        except OSError as error:
            raise self._died(error) from None
        self._stream = self._socket.makefile("rb")
        self._poller = Poller()
        self.held = HeldArrays()

    def call(self, request: Frame, grid: Grid | None = None) -> Frame:
        """Send a request, and serve the child's calls on the grid until it has the answer."""
        self.check()
        answer = self._exchange(request)
        try:
            while answer.header["op"] not in ("done", "invalid", "failed"):
                answer = self._exchange(self._serve(answer, grid))
        except BaseException:
            self.close()
            raise
        self._log.catch_up()
        if answer.header["op"] == "invalid":
            raise Refusal(answer.header.get("code", "bad-setting"), answer.header["reason"])
        if answer.header["op"] == "failed":
            raise JavaError(f"the Java side failed: {answer.header['reason']}; see its log")
        return answer

    def _serve(self, call: Frame, grid: Grid | None) -> Frame:
        facts = call.header
        match facts["op"]:
            case "read":
                return Frame().with_blob(
                    self.held.read(facts["token"], facts["from"], facts["count"])
                )
            case "create":
                return Frame(token=self.held.create(facts["dtype"], facts["shape"]))
            case "write":
                self.held.write(facts["token"], facts["offset"], call.only_blob)
                return Frame()
        assert grid is not None
        return serve(call, grid, self._poller, self.sweeper)

    def forget_arrays(self) -> None:
        """Let go of the arrays that the child could read or has written."""
        self.held = HeldArrays()

    def check(self) -> None:
        """Raise JavaError if the process has ended."""
        if not self._stop.alive:
            raise JavaError("the Java process was closed or has failed; make a new strategy")
        if self._process.poll() is not None:
            failure = self._died(EOFError())
            self.close()
            raise failure

    def expect_replies(self, message_ids: Iterable[str], most_bytes: int) -> None:
        """Limit the size of the replies to messages that the child may pull but did not push."""
        self._poller.limits.update(dict.fromkeys(message_ids, most_bytes))

    def close(self) -> None:
        """End the process."""
        self.sweeper.finish()
        self._stop()
        self._log.join()
        self._stream.close()
        self._socket.close()

    def _connect(self) -> socket.socket:
        """Wait for the child. Only it knows the token, so no other local process can join."""
        token = secrets.token_hex(32)
        with socket.create_server(("127.0.0.1", 0)) as server:
            print(server.getsockname()[1], token, sep="\n", file=self._process.stdin, flush=True)
            server.settimeout(0.2)
            deadline = time.monotonic() + SILENCE_SECONDS
            while self._process.poll() is None and time.monotonic() < deadline:
                try:
                    peer, _ = server.accept()
                except TimeoutError:
                    continue
                peer.settimeout(SILENCE_SECONDS)
                if hmac.compare_digest(_receive(peer, len(token)), token.encode()):
                    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    return peer
                peer.close()
        raise TimeoutError if self._process.poll() is None else ConnectionError

    def _exchange(self, frame: Frame) -> Frame:
        self._poller.expect(frame.largest_message)
        try:
            for part in frame.parts():
                self._socket.sendall(part)
            while (answer := Frame.read(self._stream)).header["op"] == "alive":
                pass
            answer.held = self.held
            return answer
        except (OSError, EOFError) as error:
            failure = self._died(error)
            self.close()
            raise failure from None

    def _died(self, error: Exception) -> JavaError:
        self._stop()
        self._log.join()
        if self._process.returncode == _OUT_OF_MEMORY:
            for line in self._log.last_lines:
                if "-Xmx" in line:
                    return JavaError(line)
        fate = (
            f"was silent for {SILENCE_SECONDS:.0f} s and was stopped"
            if isinstance(error, TimeoutError)
            else f"ended with code {self._process.returncode}"
        )
        return JavaError(
            f"the Java process {fate}; if it ran out of memory, raise its heap, as in "
            f"JAVA_OPTS=-Xmx8g. Its last output: {' | '.join(self._log.last_lines) or 'none'}"
        )


def _receive(peer: socket.socket, size: int) -> bytes:
    """Return so many bytes, or fewer if the peer closes the connection first."""
    data = b""
    while len(data) < size and (part := peer.recv(size - len(data))):
        data += part
    return data


def _report_end(stop: "weakref.finalize[..., Child]") -> None:
    """Tell of an end that was not asked for. A wait in a grid of the user's own cannot be cut."""
    if stop.alive:
        _LOG.error("The Java process has ended, so no secure round can complete")


def _stop(process: "subprocess.Popen[str]", sweeper: Sweeper) -> None:
    sweeper.stop()
    with suppress(OSError):
        assert process.stdin is not None
        process.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(2)
    process.kill()
    process.wait()

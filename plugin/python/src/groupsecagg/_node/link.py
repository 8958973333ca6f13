"""A node's standing with the SuperLink: joining, heartbeats, retries and leaving."""

import itertools
import logging
import random
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cryptography.hazmat.primitives.asymmetric import ec

from .._flower import private
from .._flower.private import FleetRefusal, Unreachable, Untrusted
from .endpoint import Endpoint
from .heartbeat import INTERVAL_SECONDS, Heartbeat

_LOG = logging.getLogger("flwr")

# A node that was killed stays online, and blocks its key, for two intervals.
_KEY_RELEASE_SECONDS = 2 * INTERVAL_SECONDS + 5
_FIRST_BACKOFF_SECONDS = 0.2
_LONGEST_BACKOFF_SECONDS = 5


class LinkError(Exception):
    """The SuperLink cannot be used, and trying again would not help."""


class Stopped(KeyboardInterrupt):
    """The node was told to stop. It passes through handlers of `Exception`, the app's included."""


class Link:
    """The connection of one node. Without a key, one is made up for this process."""

    def __init__(
        self,
        endpoint: Endpoint,
        key: ec.EllipticCurvePrivateKey | None = None,
        patience: float = 3600,
    ) -> None:
        self._own_key = key is not None
        self._patience = patience
        self._stopped = threading.Event()
        self._node: int | None = None
        self._endpoint = endpoint
        key = key or ec.generate_private_key(ec.SECP384R1())
        self.fleet = endpoint.connect(key, self._retry)
        self._heartbeat = Heartbeat(self._beat, endpoint, key)

    def join(self) -> int:
        """Go online and stay so, and return the node's id."""
        first = self._node is None
        patience = min(self._patience, _KEY_RELEASE_SECONDS) if first else self._patience
        deadline = time.monotonic() + patience
        problem = (
            "this node's key is not registered with the SuperLink, or another node is online with "
            "it; register it with: flwr supernode register KEY.pub"
        )
        for attempt in itertools.count():
            if (node := self._activate()) is not None:
                break
            if time.monotonic() > deadline:
                raise LinkError(problem)
            if attempt == 0:
                _LOG.warning("Retrying: %s", problem)
            self.pause(1)
        assert node is not None
        self._node = node
        self._heartbeat.start(node)
        _LOG.info("Joined the SuperLink as node %d", node)
        return node

    def pause(self, seconds: float) -> None:
        """Wait, or raise `Stopped`."""
        if self._stopped.wait(seconds):
            raise Stopped

    def stop(self) -> None:
        """End all waiting."""
        self._stopped.set()

    def leave(self) -> None:
        """Go offline. The site's own key stays registered, because Flower never reuses one."""
        self.stop()
        self._heartbeat.stop()
        if self._node is not None:
            with suppress(FleetRefusal, Unreachable, Untrusted, ValueError):
                self.fleet.leave(self._node, unregister=not self._own_key)
            _LOG.info("Left the SuperLink")
        self.fleet.close()

    def _activate(self) -> int | None:
        try:
            try:
                self.fleet.register()
            except FleetRefusal as refusal:
                closed = refusal.code == private.REGISTRATION_DISABLED
                if refusal.code != private.KEY_IN_USE and not (closed and self._own_key):
                    raise
            return self.fleet.activate(INTERVAL_SECONDS)
        except (FleetRefusal, ValueError) as error:
            if isinstance(error, FleetRefusal) and error.code == private.ACTIVATION_FAILED:
                return None
            raise LinkError(_explain(error)) from error

    def _beat(self, node: int) -> None:
        self.fleet.beat(node, INTERVAL_SECONDS)

    def _retry(self, call: Callable[[], Any]) -> Any:
        deadline = time.monotonic() + self._patience
        backoff = _FIRST_BACKOFF_SECONDS
        while True:
            self.pause(0)
            try:
                return call()
            except Untrusted as error:
                raise LinkError(
                    f"the certificate of the SuperLink at {self.fleet.url} is not trusted or is "
                    f"for another host ({error}); pass the root certificate that signed it as "
                    "--root-certificates, and connect by a name that it lists"
                ) from error
            except Unreachable as error:
                problem = (
                    f"cannot reach the SuperLink at {self.fleet.url} ({error}); check that it "
                    "runs, and pass --insecure only if it has --insecure"
                    + self._endpoint.proxy_advice()
                )
                if time.monotonic() > deadline:
                    raise LinkError(problem) from error
                if backoff == _FIRST_BACKOFF_SECONDS:
                    _LOG.warning("Retrying: %s", problem)
            self.pause(random.uniform(backoff / 2, backoff))
            backoff = min(2 * backoff, _LONGEST_BACKOFF_SECONDS)


def _explain(error: Exception) -> str:
    if isinstance(error, FleetRefusal) and error.code == private.REGISTRATION_DISABLED:
        return (
            "the SuperLink admits only registered nodes; pass this node's key as "
            "--auth-supernode-private-key, and register the public one with: "
            "flwr supernode register KEY.pub"
        )
    if isinstance(error, FleetRefusal) and error.unknown_node:
        return f"{error}; check that this machine's clock is right"
    return f"{error}; check the address, and that the SuperLink serves the HTTP Fleet API"

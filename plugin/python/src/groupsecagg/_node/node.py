"""The long-lived node's main loop: fetch a message, run the site's app, deliver the reply."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from flwr.app import Context, Error, Message, RecordDict

from .._client import participant
from .._flower import memory
from .._flower.private import Config, Delivery, FleetRefusal
from .link import Link, LinkError, Stopped

_LOG = logging.getLogger("flwr")

_FASTEST_POLL_SECONDS = 0.1
_SLOWEST_IDLE_POLL_SECONDS = 3
_SLOWEST_LOADED_POLL_SECONDS = 10
_RUNS_KEPT = 8
_IDS_KEPT = 1024
_APP_RAISED = 2
_MESSAGE_UNAVAILABLE = 3


class _Forgotten(Exception):
    """The SuperLink no longer knows the node."""


@dataclass(frozen=True)
class Site:
    """What the site decided, and the server cannot change.

    `run_config` has the app's defaults, whose values a run may override. If it is None, the run's
    overrides are taken as they come. A member of a federation takes none: no round's digest covers
    them, so a lying server could tell all but one member not to learn.
    """

    app: Callable[[Message, Context], Message]
    node_config: Config = field(default_factory=dict)
    run_config: Config | None = None
    on_new_run: Callable[[], None] = lambda: None


def serve(site: Site, link: Link) -> None:
    """Serve until stopped, then leave cleanly. Raises `LinkError` if the SuperLink is unusable."""
    try:
        while True:
            with suppress(_Forgotten):
                _Session(site, link, link.join()).run()
            _LOG.warning("The SuperLink has forgotten this node, as after a restart; joining again")
            link.pause(_FASTEST_POLL_SECONDS)
    except Stopped:
        pass
    finally:
        link.leave()


class _Session:
    """The node's life under one id."""

    def __init__(self, site: Site, link: Link, node: int) -> None:
        self._site, self._link, self._fleet, self._node = site, link, link.fleet, node
        self._contexts: OrderedDict[int, Context] = OrderedDict()
        self._handled: OrderedDict[str, None] = OrderedDict()
        # The last reply, with its request's id, until it is delivered.
        self._undelivered: tuple[str, Message] | None = None

    def run(self) -> None:
        last_message, answer_seconds = time.monotonic(), 0.0
        while True:
            answer_before, answer_seconds = answer_seconds, 0.0
            with self._surviving("A message was lost"):
                asked = time.monotonic()
                deliveries = self._fleet.poll(self._node)
                answer_seconds = time.monotonic() - asked
                for delivery in deliveries:
                    self._answer(delivery)
                    last_message = time.monotonic()
            # Polling adds a twentieth to the time since the last message. A SuperLink serves one
            # call at a time, so a node also waits longer when two answers running were slow.
            load = min(answer_before, answer_seconds)
            idle = min((time.monotonic() - last_message) / 20, _SLOWEST_IDLE_POLL_SECONDS)
            loaded = min(10 * load, _SLOWEST_LOADED_POLL_SECONDS)
            self._link.pause(max(idle, loaded, _FASTEST_POLL_SECONDS))

    def _answer(self, delivery: Delivery) -> None:
        """Run the app at most once for a message, however often the SuperLink delivers it."""
        name = delivery.envelope.metadata.message_id
        if name in self._handled or delivery.envelope.has_error():
            self._confirm(delivery)
        else:
            request = self._fetch(delivery)
            memory.release(memory.array_bytes(request))
            self._confirm(delivery)
            self._handled[name] = None
            _trim(self._handled, _IDS_KEPT)
            reply = request if request.has_error() else self._call_app(request)
            self._undelivered = name, reply
            del request
            memory.release(memory.array_bytes(reply))
        if self._undelivered and self._undelivered[0] == name:
            taken = self._fleet.push(self._node, self._undelivered[1])
            self._undelivered = None
            if not taken:
                _LOG.warning("The SuperLink did not take a reply; its request has probably expired")

    def _fetch(self, delivery: Delivery) -> Message:
        """Return the request, or the error that answers it."""
        with self._surviving("Cannot read a message"):
            about = delivery.envelope.metadata
            self._open_run(about.run_id)
            # The last update would otherwise be held while the next model downloads.
            participant.release_before(about.message_type, self._contexts[about.run_id].state)
            return self._fleet.fetch(self._node, delivery)
        error = Error(_MESSAGE_UNAVAILABLE, "the node cannot read the message; see its log")
        return Message(error, reply_to=delivery.envelope)

    def _confirm(self, delivery: Delivery) -> None:
        # Not every Flower delivers a message again, so a failure here must not cost the reply.
        with self._surviving("Cannot confirm a message"):
            self._fleet.confirm(self._node, delivery)

    def _call_app(self, request: Message) -> Message:
        try:
            reply = self._site.app(request, self._contexts[request.metadata.run_id])
            if not isinstance(reply, Message):
                raise TypeError(f"a handler must return a Message, got {type(reply).__name__}")
            return reply
        except KeyboardInterrupt:
            raise
        except BaseException:
            # An exception's text may quote the site's data, so it stays in the site's log.
            _LOG.exception("The app failed on a message of type %r", request.metadata.message_type)
            return Message(
                Error(_APP_RAISED, "the app failed; see the node's log"), reply_to=request
            )

    def _open_run(self, run: int) -> None:
        if run not in self._contexts:
            self._site.on_new_run()
            config = self._fleet.run_overrides(self._node, run)
            if config and "groupsecagg-federation" in self._site.node_config:
                _LOG.warning("A federation's member ignores --run-config: %.2000r", sorted(config))
                config = {}
            if (defaults := self._site.run_config) is not None:
                if unknown := sorted(config.keys() - defaults.keys()):
                    _LOG.warning("Ignoring run config that this app lacks: %.2000r", unknown)
                config = {name: config.get(name, value) for name, value in defaults.items()}
            node_config = dict(self._site.node_config)
            self._contexts[run] = Context(run, self._node, node_config, RecordDict(), config)
            _trim(self._contexts, _RUNS_KEPT)
        self._contexts.move_to_end(run)

    @contextmanager
    def _surviving(self, what: str) -> Iterator[None]:
        """Log a failure that concerns one message. Flower's parsers raise all kinds."""
        try:
            yield
        except (LinkError, _Forgotten):
            raise
        except Exception as error:
            if isinstance(error, FleetRefusal) and error.unknown_node:
                raise _Forgotten from error
            _LOG.warning("%s: %.2000r", what, error)
            self._link.pause(1)


def _trim(oldest_first: OrderedDict[Any, Any], size: int) -> None:
    while len(oldest_first) > size:
        oldest_first.popitem(last=False)

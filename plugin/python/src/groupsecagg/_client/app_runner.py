"""Runs the app for an invitation, and decides how much a failure may tell the server."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flwr.app import Message, RecordDict

from .._core.encoding.vector_layout import Noise
from .._core.policy.policy import Policy
from .._core.policy.task import Task
from .._core.refusal import Refusal, demand, refusing, require
from .._storage.text_file import printable
from . import legacy_reply, message_codec, query_reply, weight_key
from .app_reply import AppReply, Hidden
from .disclosure_budget import DisclosureBudget
from .global_model import GlobalModel

App = Callable[[Message], Message]

_LOG = logging.getLogger("flwr")


@refusing("unusable-update")
def run(
    app: App,
    request: Message,
    weighted_by: str,
    noise: Noise | None,
    policy: Policy,
    budget: DisclosureBudget,
) -> AppReply:
    hide = policy.hide_metrics
    with refusing("malformed-message"):
        start = GlobalModel(request, policy.is_federation, weighted_by)
    if noise is not None:
        budget.require_room(noise)
        return _with_noise(app, request, start)
    task = Task(message_codec.category(request.metadata.message_type))
    with _counted(budget, hide):
        reply = AppReply.of(start, _call(app, request, task.noun, hide), hide)
        require(
            task is not Task.TRAIN or reply.own.tensors,
            "the reply holds no arrays; reply to training with an ArrayRecord",
        )
    demand("no-examples", reply.own.examples > 0, "it has no examples, so it sits this round out")
    return reply


@refusing("unusable-update")
def query(app: App, request: Message, policy: Policy, budget: DisclosureBudget) -> Hidden:
    with refusing("malformed-message"):
        asked = GlobalModel(request, policy.is_federation, weight_key.EXAMPLES)
    with _counted(budget, policy.hide_metrics):
        return query_reply.of(asked, _call(app, request, Task.QUERY.noun, hide=False))


@contextmanager
def _counted(budget: DisclosureBudget, hide: bool) -> Iterator[None]:
    """Whether a crafted request makes the app fail tells the server about the data."""
    budget.begin()
    try:
        yield
    except Exception as error:
        if not hide:
            raise
        _LOG.warning("The app failed: %s", printable(str(error)))
        raise Refusal("app-failed", "the app failed; see the client's log") from None
    budget.succeed()


def _with_noise(app: App, request: Message, start: GlobalModel) -> AppReply:
    """Whether training failed depends on the data, so a client that fails sends noise alone."""
    # What is wrong with the request itself is refused before the app has seen it.
    unchanged = AppReply.for_noise(start, RecordDict())
    try:
        return AppReply.for_noise(start, _call(app, request, "training", hide=False))
    except Exception as error:
        _LOG.warning("The app failed: %s", printable(str(error)))
        _LOG.warning("This client sends noise alone in this round")
        return unchanged


@refusing("app-failed")
def _call(app: App, request: Message, task: str, hide: bool) -> RecordDict:
    """An exception's text may quote weights or data, so it stays in the client's log."""
    try:
        reply = app(request)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        _LOG.warning("The app raised an exception", exc_info=error)
        raise ValueError(f"{task} threw {type(error).__name__}; see the client's log") from None
    require(isinstance(reply, Message), f"{task} returned no Message; return the reply")
    if reply.has_error():
        raise ValueError(reply.error.reason or f"{task} failed; see the client's log")
    return legacy_reply.modernise(reply.content, hide)

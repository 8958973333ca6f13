"""Runs the app for an invitation, and decides how much a failure may tell the server."""

import logging
from collections.abc import Callable

from flwr.app import Message, RecordDict

from .._core.client.client_settings import ClientSettings
from .._core.refusal import require
from .._core.wire.invitation import Invitation
from .._storage.text_file import printable
from . import legacy_reply, message_codec
from .app_reply import AppReply
from .disclosure_budget import DisclosureBudget
from .global_model import GlobalModel

App = Callable[[Message], Message]


_LOG = logging.getLogger("flwr")


def run(
    app: App,
    request: Message,
    weighted_by: str,
    invitation: Invitation,
    settings: ClientSettings,
    allowance: DisclosureBudget,
) -> AppReply:
    policy, hide = settings.policy, settings.hide_metrics
    start = GlobalModel(request, bool(policy.members), weighted_by)
    if invitation.noise is not None:
        allowance.require_room(invitation.noise)
        return _with_noise(app, request, start)
    training = message_codec.category(request.metadata.message_type) == "train"
    allowance.begin()
    try:
        content = _call(app, request, "training" if training else "evaluation", hide)
        reply = AppReply.of(start, content, hide)
        require(
            not training or reply.hidden.tensors,
            "the reply holds no arrays; reply to training with an ArrayRecord",
        )
    except Exception as error:
        if not hide:
            raise
        _LOG.warning("The app failed: %s", printable(str(error)))
        raise ValueError("the app failed; see the client's log") from None
    allowance.succeed()
    require(reply.hidden.examples > 0, "it has no examples, so it sits this round out")
    return reply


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

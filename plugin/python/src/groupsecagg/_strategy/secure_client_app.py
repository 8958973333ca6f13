"""The client's half of secure aggregation, around a stock ClientApp."""

import copy
import logging
from typing import Any

from flwr.app import Context, Error, Message, RecordDict
from flwr.clientapp import ClientApp
from flwr.common.constant import ErrorCode

from .._core.checks import require
from .._core.protocol.client_party import ClientParty
from .._core.protocol.packet import Kind, Packet
from .._core.protocol.policy import ClientSettings
from . import carrier, legacy_reply, node_settings
from .client_state import ClientState, fingerprint
from .global_model import Model, ModelUpdate, instructions
from .storage.text_file import printable

_LOG = logging.getLogger("flwr")

_EXCHANGES = {
    "train.groupsecagg": Kind.INVITE,
    "train.groupsecagg_mask": Kind.MASK_REQUEST,
    "train.groupsecagg_confirm": Kind.CONFIRM_REQUEST,
    "train.groupsecagg_unmask": Kind.UNMASK_REQUEST,
}
_HARMLESS = ("evaluate", "query", "get_properties")


class SecureClientApp(ClientApp):
    """Keeps an app's trained model on the client, and sends it only masked.

        app = SecureClientApp(app)

    It fails closed. It refuses a plain train message, and any other reply that holds arrays. If
    training raises, the server is told only the exception's class. Metrics and config records in a
    reply travel in the clear, so keep secrets out of them. The app's mods see the plain update.

    A node joins a federation through `groupsecagg-federation` and `groupsecagg-identity` in its
    `--node-config`. Without them it trusts the server to follow the protocol.

    Args:
        app: Any ClientApp: handlers with their mods and lifespan, or a `client_fn`.
        allow_two_clients: Allow a sum of two, in which the other can compute this one's update.
    """

    def __init__(self, app: ClientApp, *, allow_two_clients: bool = False) -> None:
        if not isinstance(app, ClientApp):
            raise TypeError("wrap an instance of flwr.clientapp.ClientApp")
        if isinstance(app, SecureClientApp):
            raise ValueError("the app is already secure; wrap it once")
        for mod in getattr(app, "_mods", ()):
            if (name := getattr(mod, "__name__", "")) in ("secagg_mod", "secaggplus_mod"):
                raise ValueError(f"SecureClientApp takes the place of {name}; remove it from mods")
        if not isinstance(allow_two_clients, bool):
            raise TypeError(f"allow_two_clients must be True or False, got {allow_two_clients!r}")
        super().__init__()
        self._app = app
        self._allow_two_clients = allow_two_clients

    def __call__(self, message: Message, context: Context) -> Message:
        """Take a step of a secure round, or pass a message that is not for training to the app."""
        state = ClientState.take(context.state)
        try:
            kind = _EXCHANGES.get(message.metadata.message_type)
            if kind is None:
                state.forget_reply()
                return self._pass_on(message, context)
            try:
                return Message(self._step(kind, state, message, context), reply_to=message)
            except ValueError as error:
                return _refuse(message, str(error))
            except Exception as error:
                state.party.end()
                return _refuse(message, _hidden("the client", error))
        finally:
            state.put(context.state)

    def train(self, *args: Any, **kwargs: Any) -> Any:
        """Return the wrapped app's decorator, which registers a train handler."""
        return self._app.train(*args, **kwargs)

    def evaluate(self, *args: Any, **kwargs: Any) -> Any:
        """Return the wrapped app's decorator, which registers an evaluate handler."""
        return self._app.evaluate(*args, **kwargs)

    def query(self, *args: Any, **kwargs: Any) -> Any:
        """Return the wrapped app's decorator, which registers a query handler."""
        return self._app.query(*args, **kwargs)

    def lifespan(self) -> Any:
        """Return the wrapped app's decorator, which registers its lifespan."""
        return self._app.lifespan()

    def _pass_on(self, message: Message, context: Context) -> Message:
        category = message.metadata.message_type.partition(".")[0]
        if category not in _HARMLESS:
            remedy = (
                "give the strategy initial_parameters"
                if category == "get_parameters"
                else "wrap the server's strategy with SecureAggregation"
            )
            return _refuse(message, f"this client never sends its update in the clear; {remedy}")
        reply = self._app(message, context)
        if reply.has_error() or not reply.content.array_records:
            return reply
        return _refuse(
            message,
            "the reply holds arrays, which would travel in the clear; return only metrics outside"
            " training",
        )

    def _step(
        self, kind: Kind, state: ClientState, message: Message, context: Context
    ) -> RecordDict:
        packet = carrier.unpack(message.content)
        request = fingerprint(message, packet)
        if not request or request != state.replied_to:
            settings = node_settings.read(context.node_config, self._allow_two_clients)
            if kind == Kind.INVITE:
                reply = self._train(settings, state.party, packet, message, context)
            else:
                reply = carrier.pack(state.party.respond(settings, kind, packet))
            state.replied_to, state.reply = request, reply
        # Copying a record shares its bytes.
        return copy.deepcopy(state.reply)

    def _train(
        self,
        settings: ClientSettings,
        party: ClientParty,
        invite: Packet,
        message: Message,
        context: Context,
    ) -> RecordDict:
        round_id = party.accept(invite)
        request = _inner_request(message)
        start = Model.of(carrier.arrays(request.content)[1])
        digest = start.digest(instructions(request) if settings.policy.members else [])

        trained = legacy_reply.modernise(self._run_app(request, context))
        examples = carrier.examples(trained)
        require(examples > 0, "it has no examples, so it sits this round out")
        arrays_name, arrays = carrier.arrays(trained)
        update = ModelUpdate(start, Model.of(arrays))
        update.check()

        hello = carrier.pack(party.hello(settings, round_id, digest, update, examples))
        hello.config_records[carrier.HEADER][carrier.ARRAYS_NAME] = arrays_name
        return RecordDict({**{k: v for k, v in trained.items() if k != arrays_name}, **hello})

    def _run_app(self, request: Message, context: Context) -> RecordDict:
        try:
            reply = self._app(request, context)
        except (Exception, SystemExit) as error:
            raise ValueError(_hidden("training", error)) from None
        require(isinstance(reply, Message), "training returned no Message; return the reply")
        if reply.has_error():
            raise ValueError(reply.error.reason or "training failed; see the client's log")
        return reply.content


def _inner_request(message: Message) -> Message:
    """Return the message as the inner strategy made it."""
    inner_type = carrier.entry(message.content, carrier.INNER_TYPE, str)
    require(
        inner_type.partition(".")[0] == "train", "the request is not for training; check the server"
    )
    metadata = copy.copy(message.metadata)
    metadata.message_type = inner_type
    content = RecordDict({k: v for k, v in message.content.items() if k != carrier.HEADER})
    request: Message = Message(content=content, metadata=metadata)  # type: ignore[call-overload]
    return request


def _hidden(who: str, error: BaseException) -> str:
    """An exception's text may quote weights or data, so it stays in the client's log."""
    _LOG.warning("%s failed", who.capitalize(), exc_info=error)
    return f"{who} threw {type(error).__name__}; see the client's log"


def _refuse(message: Message, reason: str) -> Message:
    reason = printable(reason)
    _LOG.warning("Refused '%s': %s", printable(message.metadata.message_type), reason)
    return Message(Error(ErrorCode.MOD_FAILED_PRECONDITION, reason), reply_to=message)

"""A client's half of every exchange, in Flower's messages."""

import copy
import logging
from hashlib import sha256

from flwr.app import Error, Message, RecordDict
from flwr.common.constant import ErrorCode

from .._core.client.client_settings import ClientSettings
from .._core.refusal import require
from .._core.wire.packet import Packet
from .._storage.text_file import printable
from . import app_runner, bound_request, message_codec, ticket, weight_key
from .app_reply import without_arrays
from .client_state import ClientState
from .disclosure_budget import DisclosureBudget

_LOG = logging.getLogger("flwr")

_INVITATIONS = ("train.groupsecagg", "evaluate.groupsecagg")
_MASK = "train.groupsecagg_mask"
_CONFIRM = "train.groupsecagg_confirm"
_UNMASK = "train.groupsecagg_unmask"
_WITHOUT_ARRAYS = ("evaluate", "query", "get_properties")


class Participant:
    """Handles one message."""

    def __init__(
        self,
        app: app_runner.App,
        settings: ClientSettings,
        allowance: DisclosureBudget,
        state: ClientState,
        agreed_weight: str | None,
    ) -> None:
        self._app = app
        self._agreed_weight = agreed_weight
        self._settings = settings
        self._allowance = allowance
        self._state = state
        self._party = state.party

    def handle(self, message: Message) -> Message:
        if message.metadata.message_type not in (*_INVITATIONS, _MASK, _CONFIRM, _UNMASK):
            self._state.forget_reply()
            return self._pass_on(message)
        try:
            return Message(self._step_once(message), reply_to=message)
        except ValueError as error:
            return refuse(message, str(error))
        except Exception as error:
            self._party.end()
            _LOG.warning("The client failed", exc_info=error)
            return refuse(message, f"the client threw {type(error).__name__}; see its log")

    def _step_once(self, message: Message) -> RecordDict:
        """Knows a message that comes again by its id and its packet. One with no id is new."""
        about, packet = message.metadata, message_codec.unpack(message.content)
        digest = sha256(f"{about.message_id} {about.message_type} ".encode())
        digest.update(packet.header)
        if not about.message_id or digest.digest() != self._state.replied_to:
            self._state.forget_reply()
            self._state.reply = self._step_with_ticket(message, packet)
            self._state.replied_to = digest.digest()
        # Copying a record shares its bytes.
        return copy.deepcopy(self._state.reply)

    def _step_with_ticket(self, message: Message, packet: Packet) -> RecordDict:
        """Lets a reply or a refusal leave only if no copy of this state has taken the step.

        A restored state would seal again under the same key and nonce, or answer a second list.
        """
        before = self._party.current, self._party.due
        try:
            return self._step(message, packet)
        finally:
            # A stale or damaged request changes nothing, and leaves the ticket for the right one.
            if self._party.current is not before[0] or self._party.due != before[1]:
                invited = message.metadata.message_type in _INVITATIONS
                self._renew_ticket(needed=not invited)

    def _renew_ticket(self, needed: bool) -> None:
        redeemed, self._state.step_ticket = ticket.redeem(self._state.step_ticket), ""
        if needed and redeemed is ticket.Redeemed.BEFORE:
            self._party.end()
            self._party.later = None
            ticket.redeem(self._state.ticket)
            raise ValueError(
                "this client's state was restored after it took this step, which it never takes"
                " twice; it joins again next round"
            )
        if needed and redeemed is ticket.Redeemed.UNKNOWN:
            _LOG.warning(
                "This client cannot tell whether its state was restored, since its messages do not"
                " share a writable temporary folder; set TMPDIR to one that they do"
            )
        if self._party.current is not None:
            self._state.step_ticket = ticket.issue()

    def _step(self, message: Message, packet: Packet) -> RecordDict:
        kind = message.metadata.message_type
        if kind in _INVITATIONS:
            return self._join(message, packet)
        if kind == _MASK:
            return self._mask(packet)
        if kind == _CONFIRM:
            return message_codec.pack(self._party.confirm(self._settings, packet))
        answer = self._party.answer(self._settings, packet)
        _LOG.info(
            "Round %s: this client's reply is in the sum; it was sent only under a mask",
            printable(message.metadata.group_id),
        )
        return message_codec.pack(answer)

    def _join(self, message: Message, invite: Packet) -> RecordDict:
        """Runs the app, keeps its update, and replies with a hello or with the masked update."""
        settings, party = self._settings, self._party
        training = message_codec.category(message.metadata.message_type) == "train"
        with_mask = message_codec.MASK in message_codec.header(message.content)
        mask = (
            Packet(message_codec.entry(message.content, message_codec.MASK, bytes))
            if with_mask
            else None
        )
        if (
            settings.policy.members
            and not settings.policy.is_strict_federation
            and not party.last_rounds
        ):
            _LOG.warning(
                "A federation file of version 1 leaves metrics, failures, uneven weights and"
                " integer tensors open to a lying server; write one of version 2 with:"
                " groupsecagg federation FILE --member NAME=KEY ..."
            )
        invitation = party.accept(settings, invite, training, with_mask, self._claim_later)
        try:
            request = _inner_request(message, training)
            if settings.policy.members:
                request = bound_request.of(request)
            hidden = settings.hide_metrics and invitation.noise is None
            key = weight_key.read(message.content, self._agreed_weight, hidden)
            app = self._app if training else self._evaluate
            reply = app_runner.run(app, request, key, invitation, settings, self._allowance)
            hellos = party.hold(settings, invitation, reply.hidden)
            packed = message_codec.pack_hellos(hellos) if mask is None else self._mask(mask)
        except BaseException:
            party.end()
            raise
        message_codec.header(packed)[message_codec.ARRAYS_NAME] = reply.arrays_name
        if key != weight_key.EXAMPLES:
            message_codec.header(packed)[weight_key.ENTRY] = key
        return RecordDict({**reply.clear, **packed})

    def _evaluate(self, request: Message) -> Message:
        """Runs the app, and takes any arrays out of its reply. Apps often send back the model."""
        reply = self._app(request)
        if isinstance(reply, Message) and not reply.has_error() and reply.content.array_records:
            if not self._state.told_of_stripping:
                _LOG.warning(
                    "The arrays in this app's evaluation replies are not sent; the metrics are"
                )
            self._state.told_of_stripping = True
            reply.content = without_arrays(reply.content)
        return reply

    def _claim_later(self) -> bool:
        return ticket.redeem(self._state.ticket) is ticket.Redeemed.NOW

    def _mask(self, request: Packet) -> RecordDict:
        masked, later = self._party.mask(self._settings, request)
        content = message_codec.pack(masked)
        if later is not None:
            self._state.ticket = ticket.issue()
            message_codec.header(content)[message_codec.NEXT] = bytes(later.header)
        return content

    def _pass_on(self, message: Message) -> Message:
        category = message_codec.category(message.metadata.message_type)
        try:
            self._check_plain(category)
            self._allowance.begin()
        except ValueError as error:
            return refuse(message, str(error))
        reply = self._evaluate(message) if category == "evaluate" else self._app(message)
        if reply.has_error():
            return reply
        self._allowance.succeed()
        if reply.content.array_records:
            return refuse(
                message,
                "the reply holds arrays, which would travel in the clear; return only metrics"
                " outside training",
            )
        return reply

    def _check_plain(self, category: str) -> None:
        remedy = (
            "give the strategy initial_parameters"
            if category == "get_parameters"
            else "wrap the server's strategy with SecureAggregation"
        )
        require(
            category in _WITHOUT_ARRAYS,
            f"this client never sends its update in the clear; {remedy}",
        )
        require(
            self._settings.privacy is None,
            "this client evaluates nothing under differential privacy; evaluate on the server's"
            " data",
        )
        # The server knows by the first words that it must evaluate under the mask.
        require(
            not self._settings.hide_metrics,
            "this client hides its metrics, so it answers no query and evaluates only under the"
            " mask; use SecureAggregation of GroupSecAgg 0.2.0 or later on the server",
        )


def _inner_request(message: Message, training: bool) -> Message:
    """Returns the message as the inner strategy made it."""
    inner_type = message_codec.entry(message.content, message_codec.INNER_TYPE, str)
    require(
        message_codec.category(inner_type) == ("train" if training else "evaluate"),
        f"the request is not for {'training' if training else 'evaluation'}; check the server",
    )
    metadata = copy.copy(message.metadata)
    metadata.message_type = inner_type
    content = RecordDict({k: v for k, v in message.content.items() if k != message_codec.HEADER})
    request: Message = Message(content=content, metadata=metadata)  # type: ignore[call-overload]
    return request


def refuse(message: Message, reason: str) -> Message:
    reason = printable(reason)
    _LOG.warning("Refused '%s': %s", printable(message.metadata.message_type), reason)
    return Message(Error(ErrorCode.MOD_FAILED_PRECONDITION, reason), reply_to=message)

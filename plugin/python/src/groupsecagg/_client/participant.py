"""Routes one Flower message: to a step of a secure round, or to the app."""

import copy
import logging
from hashlib import sha256

from flwr.app import Error, Message, RecordDict
from flwr.common.constant import ErrorCode

from .._core.client.client import Reply
from .._core.client.client_settings import ClientSettings
from .._core.client.idle import Answered, Idle
from .._core.client.summed import Summed
from .._core.policy import deadline_check
from .._core.policy.invitation_checks import check_evaluation
from .._core.policy.task import Task
from .._core.refusal import Refusal, as_refusal, demand
from .._core.wire.packet import Kind, Packet
from .._storage.text_file import printable
from . import app_runner, bound_request, message_codec, weight_key
from .app_reply import without_arrays
from .client_state import ClientState
from .disclosure_budget import DisclosureBudget

_LOG = logging.getLogger("flwr")

_KINDS = {
    "train.groupsecagg": Kind.INVITE,
    "evaluate.groupsecagg": Kind.INVITE,
    "query.groupsecagg": Kind.INVITE,
    "train.groupsecagg_mask": Kind.MASK_REQUEST,
    "train.groupsecagg_confirm": Kind.CONFIRM_REQUEST,
    "train.groupsecagg_unmask": Kind.UNMASK_REQUEST,
    "train.groupsecagg_refine": Kind.REFINE_REQUEST,
}
_WITHOUT_ARRAYS = ("evaluate", "query", "get_properties")


class Participant:
    def __init__(
        self,
        app: app_runner.App,
        settings: ClientSettings,
        budget: DisclosureBudget,
        state: ClientState,
        agreed_weight: str | None,
    ) -> None:
        self._app = app
        self._agreed_weight = agreed_weight
        self._settings = settings
        self._budget = budget
        self._state = state

    def handle(self, message: Message) -> Message:
        if message.metadata.message_type not in _KINDS:
            self._state.forget_reply()
            self._state.client.release()
            return self._pass_on(message)
        try:
            return Message(self._step_once(message), reply_to=message)
        except ValueError as error:
            return refuse(message, error)
        except Exception as error:
            self._state.client.state = Idle()
            _LOG.warning("The client failed", exc_info=error)
            reason = f"the client threw {type(error).__name__}; see its log"
            return refuse(message, Refusal("unknown", reason))

    def _step_once(self, message: Message) -> RecordDict:
        """Repeats the last reply if Flower delivers the same id and packet again."""
        about, packet = message.metadata, message_codec.unpack(message.content)
        digest = sha256(f"{about.message_id} {about.message_type} ".encode())
        digest.update(packet.header)
        if not about.message_id or digest.digest() != self._state.replied_to:
            self._state.forget_reply()
            self._state.reply = self._step(message, packet)
            self._state.replied_to = digest.digest()
        # Copying a record shares its bytes.
        reply = copy.deepcopy(self._state.reply)
        try:
            # Masking takes time, and a second delivery may come much later.
            deadline_check.check(self._state.deadline)
        except Refusal:
            self._state.forget_reply()
            self._state.client.abandon()
            raise
        return reply

    def _step(self, message: Message, packet: Packet) -> RecordDict:
        kind = _KINDS[message.metadata.message_type]
        if kind == Kind.INVITE:
            return self._join(message, packet)
        return self._pack(message, self._state.client.respond(self._settings, kind, packet))

    def _pack(self, message: Message, reply: Reply) -> RecordDict:
        """Returns a reply's records, and notes the time until which they may leave."""
        self._state.deadline = reply.deadline
        if isinstance(self._state.client.state, Summed | Answered):
            # In the pairwise design a client cannot know whether the others' replies will arrive.
            summed = _KINDS[message.metadata.message_type] == Kind.UNMASK_REQUEST
            _LOG.info(
                "Round %d: this client's reply %s only under a mask%s",
                reply.packet.round_number,
                "is in the sum; it was sent" if summed else "is sent",
                ""
                if self._settings.policy.hide_metrics
                else ", apart from any metrics of training",
            )
        return message_codec.pack(reply.packet, reply.key_ahead)

    def _join(self, message: Message, invitation: Packet) -> RecordDict:
        """Runs the app, and replies with a key announcement or at once with the masked update."""
        settings, policy, client = self._settings, self._settings.policy, self._state.client
        task = Task(message_codec.category(message.metadata.message_type))
        mask = message_codec.mask_request(message.content)
        if policy.is_federation and not policy.is_strict_federation and not client.last_rounds:
            _LOG.warning(
                "A federation file of version 1 leaves metrics, failures, uneven weights and"
                " integer tensors open to a lying server; write one of version 3 with:"
                " groupsecagg federation FILE --file-version 3 --member NAME=KEY ..."
            )
        packets = [invitation, *message_codec.older_packets(message.content)]
        invited = client.accept(policy, packets, task, with_mask=mask is not None)
        noise = invited.invitation.noise
        request = _inner_request(message, task)
        if policy.is_federation:
            request = bound_request.of(request)
        if task is Task.QUERY:
            terms = app_runner.query(self._app, request, policy, self._budget)
            return message_codec.pack_announcements(client.announce(settings, invited, terms))
        key = weight_key.read(message.content, self._agreed_weight, policy, noise is not None)
        app = self._app if task is Task.TRAIN else self._evaluate
        reply = app_runner.run(app, request, key, noise, policy, self._budget)
        if mask is None:
            packed = message_codec.pack_announcements(client.announce(settings, invited, reply.own))
        else:
            packed = self._pack(message, client.mask_at_once(settings, invited, reply.own, mask))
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

    def _pass_on(self, message: Message) -> Message:
        """Lets the app answer a message outside a secure round, if the policy allows that."""
        category = message_codec.category(message.metadata.message_type)
        try:
            self._check_plain(category)
            self._budget.begin()
        except ValueError as error:
            return refuse(message, error)
        reply = self._evaluate(message) if category == "evaluate" else self._app(message)
        if reply.has_error():
            return reply
        self._budget.succeed()
        # Check 7: a query must not carry the update out either.
        if reply.content.array_records:
            reason = (
                "the reply holds arrays, which would travel in the clear; return only metrics"
                " outside training, or sum queries with secure_sum"
            )
            return refuse(message, Refusal("in-the-clear", reason))
        if category == "query" and not self._state.told_of_queries:
            self._state.told_of_queries = True
            _LOG.warning(
                "This client's replies to plain queries leave in the clear; use secure_sum on the"
                " server, and set mask_queries=True here to refuse them"
            )
        return reply

    def _check_plain(self, category: str) -> None:
        remedy = (
            "give the strategy initial_parameters"
            if category == "get_parameters"
            else "wrap the server's strategy with SecureAggregation"
        )
        # Check 7: the server could simply ask for the update.
        demand(
            "in-the-clear",
            category in _WITHOUT_ARRAYS,
            f"this client never sends its update in the clear; {remedy}",
        )
        check_evaluation(under_noise=self._settings.policy.privacy is not None)
        # Check 7: the server could ask for one site's term of a total.
        demand(
            "in-the-clear",
            category == "evaluate" or not self._settings.policy.mask_queries,
            "this client answers no query in the clear; use secure_sum on the server, or SecureSum"
            " in Java",
        )
        # Check 8: the server could read hidden metrics by a plain evaluation or query. A server
        # learns from the first words of this text that it must evaluate under the mask.
        demand(
            "metrics-hidden",
            not self._settings.policy.hide_metrics,
            "this client hides its metrics, so it answers no query and evaluates only under the"
            " mask; use SecureAggregation of GroupSecAgg 0.2.0 or later on the server",
        )


def release_before(message_type: str, state: RecordDict) -> None:
    """Lets go of a finished round's update and reply, if a message of this type would anyway."""
    if _KINDS.get(message_type, Kind.INVITE) == Kind.INVITE and ClientState.is_in(state):
        own = ClientState.take(state)
        own.client.release()
        own.forget_reply()
        own.put(state)


def _inner_request(message: Message, task: Task) -> Message:
    """Returns the message as the inner strategy made it."""
    inner_type = message_codec.entry(message.content, message_codec.INNER_TYPE, str)
    # Check 14: the server must not have the app train in a round for an evaluation or a query.
    demand(
        "wrong-task",
        message_codec.category(inner_type) == task,
        f"the request is not for {task.noun}; check the server",
    )
    metadata = copy.copy(message.metadata)
    metadata.message_type = inner_type
    content = RecordDict({k: v for k, v in message.content.items() if k != message_codec.HEADER})
    request: Message = Message(content=content, metadata=metadata)  # type: ignore[call-overload]
    return request


def refuse(message: Message, error: ValueError) -> Message:
    """Sends the refusal's text to the server, with its code if the message's version has codes."""
    kind, reason = printable(message.metadata.message_type), printable(str(error))
    refusal = as_refusal(error, "unknown")
    _LOG.warning("Refused '%s': %s", kind, reason, extra={"refusal_code": refusal.code})
    if message.has_content() and (version := message_codec.version_of(message.content)):
        reason = version.refusal_prefix(refusal) + reason
    return Message(Refused(reason, refusal.code), reply_to=message)


class Refused(Error):
    """An error reply that keeps its code for the audit log, since older versions send none."""

    def __init__(self, reason: str, refusal_code: str) -> None:
        super().__init__(ErrorCode.MOD_FAILED_PRECONDITION, reason)
        self.refusal_code = refusal_code

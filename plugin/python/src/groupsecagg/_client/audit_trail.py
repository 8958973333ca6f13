"""Stands around the whole client, and lets no reply leave before its line is on disk."""

import copy
import logging
from collections.abc import Callable

from flwr.app import ConfigRecord, Context, Message

from .._audit import line, log_file
from .._audit.line import Outcome
from .._audit.reply_facts import ReplyFacts
from .._audit.request_facts import RequestFacts
from .._core.policy import deadline_check
from .._core.refusal import Refusal
from . import message_codec
from .node_settings import Membership
from .participant import Refused, refuse

# A list of survivors has only places, so the state keeps the names of the last cohort.
_COHORT = "groupsecagg-audit-log"


class _Unwritten(Exception):
    """The log has failed, and the client's own log says why."""


class AuditTrail:
    def __init__(self, file: str, membership: Membership) -> None:
        self._file = file
        self._membership = membership

    def handle(
        self, message: Message, context: Context, client: Callable[[Message, Context], Message]
    ) -> Message:
        try:
            # A log that is known to be unusable costs no training, pad or privacy.
            _writing(lambda: log_file.verify(self._file))
            return self._handle(message, context, client)
        except _Unwritten:
            reason = "the audit log cannot be used; see the client's log"
            return refuse(message, Refusal("unusable-storage", reason))

    def _handle(
        self, message: Message, context: Context, client: Callable[[Message, Context], Message]
    ) -> Message:
        request = RequestFacts.of(message, message_codec.unpack)
        # The server chooses the order of a cohort, so the app must not find it in the state.
        cohort = context.state.config_records.pop(_COHORT, None)
        names = self._names(request, cohort)
        # The app is given this very message outside a secure round, and may change it.
        about = copy.copy(message.metadata)

        def record(outcome: Outcome) -> None:
            text = line.write(about, self._membership.own_name, request, names, outcome)
            _writing(lambda: log_file.append(self._file, text))

        try:
            reply = client(message, context)
        except KeyboardInterrupt:
            raise
        except BaseException:
            # The node turns this into an error reply.
            record(Outcome())
            raise
        finally:
            if cohort is not None:
                context.state[_COHORT] = cohort
        if reply.has_error():
            error = reply.error
            record(Outcome(code=error.refusal_code if isinstance(error, Refused) else None))
            return reply
        record(Outcome(ReplyFacts.of(about.message_type, reply.content)))
        if request.mask is not None:
            context.state[_COHORT] = ConfigRecord(
                {"round": str(request.round_id), **{str(k): name for k, name in names.items()}}
            )

        try:
            # Waiting for the disk must not carry a masked update past its deadline.
            deadline_check.check(request.deadline)
        except Refusal as late:
            record(Outcome(code=late.code))
            return refuse(message, late)
        return reply

    def _names(self, request: RequestFacts, cohort: ConfigRecord | None) -> dict[int, str]:
        """Returns the names of the round's members, by their places in the cohort."""
        if request.mask is not None:
            known, members = self._membership.names, request.mask.members.items()
            return {place: known[m.identity] for place, m in members if m.identity in known}
        kept = dict(cohort or {})
        if kept.pop("round", None) != str(request.round_id):
            return {}
        return {int(place): str(name) for place, name in kept.items()}


def _writing(write: Callable[[], None]) -> None:
    try:
        write()
    except ValueError as error:
        # The cause names the site's files, so it stays here.
        logging.getLogger("flwr").warning("Cannot keep the audit log: %s", error)
        raise _Unwritten from error

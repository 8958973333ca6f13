"""A client across rounds. It holds at most one update, and takes each step of a round once."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..encoding.update_encoder import Contribution
from ..policy import invitation_checks
from ..policy.policy import Policy
from ..policy.task import Task
from ..refusal import Refusal, demand
from ..wire.confirm_request import ConfirmRequest
from ..wire.invitation import Invitation
from ..wire.key_announcement import KeyAnnouncement
from ..wire.mask_request import MaskRequest
from ..wire.packet import Kind, Packet, PacketReader, RoundId
from ..wire.refine_request import RefineRequest
from ..wire.unmask_request import UnmaskRequest
from ..wire.versions import VERSIONS
from . import ticket
from .client_settings import ClientSettings
from .idle import Idle
from .invited import Invited
from .keys_ahead import KeysAhead
from .masked import Confirmed, Masked
from .round_key_pair import RoundKeyPair
from .summed import Summed
from .trained import Trained

State = Idle | Invited | Trained | Masked | Confirmed | Summed

_RUNS_REMEMBERED = 64


class Reply(NamedTuple):
    packet: Packet
    # Beside a masked update: the announcement of a key for a later round, and the time after which
    # the reply must not leave.
    key_ahead: Packet | None = None
    deadline: int | None = None


@dataclass(repr=False)
class Client:
    """A request that is damaged, stale or not due is refused and changes nothing.

    For one that is due, the client becomes Idle first, and enters the next state only if the step
    succeeds. So a server whose request fails a check gets no second try.
    """

    state: State = field(default_factory=Idle)
    # The last round that each run invited this client to.
    last_rounds: dict[bytes, int] = field(default_factory=dict)
    keys_ahead: KeysAhead = field(default_factory=KeysAhead)
    # The ticket for the step that is due.
    step_ticket: str = ""

    def accept(
        self, policy: Policy, packets: Sequence[Packet], task: Task, with_mask: bool
    ) -> Invited:
        """Accepts an invitation, which has a packet for each version, from the newest.

        `with_mask` says that the mask request came with it.
        """
        invitation = _read_invitation(packets[0])
        offered = {version.number for version in invitation.versions} - {packets[0].version}
        for older in (packet for packet in packets[1:] if packet.version in offered):
            proposed = {**invitation.proposed, **_read_invitation(older).proposed}
            invitation = invitation._replace(proposed=proposed)
        self._count(invitation.round_id)
        self._leave_state()
        announced = self.keys_ahead.take(task)
        # Check 10: a key pair must not serve two rounds, or two runs.
        demand(
            "no-key-waiting",
            not with_mask or (announced and announced.run == invitation.round_id.run),
            "this client has no key waiting, as after a restart; it joins again next round",
        )
        checked = invitation_checks.check(invitation, policy, task)
        return Invited(checked, task, announced if with_mask else None)

    def announce(
        self, settings: ClientSettings, invited: Invited, own: Contribution
    ) -> list[Packet]:
        """Keeps the app's update, and returns the key announcement of each version."""
        trained, announcements = invited.hold(settings, own)
        self._enter(trained)
        return announcements

    def mask_at_once(
        self, settings: ClientSettings, invited: Invited, own: Contribution, request: Packet
    ) -> Reply:
        """Masks the app's update for the mask request that came with the invitation."""
        trained, _ = invited.hold(settings, own)
        return self._mask(settings, trained, _open(trained, Kind.MASK_REQUEST, request))

    def respond(self, settings: ClientSettings, kind: Kind, request: Packet) -> Reply:
        """Takes the step that a mask, confirm, unmask or refine request asks for."""
        state = self.state
        # Check 5: after an answer or a refusal, the server gets no second try.
        if isinstance(state, Idle | Invited):
            raise Refusal(
                "no-update",
                "this client holds no update: it has answered, refused or restarted since it"
                " trained; it joins again next round",
            )
        reader = _open(state, kind, request)
        self._claim_step()
        if isinstance(state, Trained):
            return self._mask(settings, state, reader)
        following: State
        if isinstance(state, Summed):
            refine = RefineRequest.decode(reader, state.checked.request.layout.schema)
            following, reply = state.refine(settings.policy, refine)
            self._enter(following)
            return Reply(reply, None, refine.deadline)
        if isinstance(state, Masked) and kind == Kind.CONFIRM_REQUEST:
            following, reply = state.confirm(settings, ConfirmRequest.decode(reader))
        else:
            following, reply = state.answer(settings.policy, UnmaskRequest.decode(reader))
        self._enter(following)
        return Reply(reply)

    def abandon(self) -> None:
        """Forgets the round, because its reply is not going to leave."""
        self._leave_state()

    def release(self) -> None:
        """Lets go of an update that was kept for a refinement, once its round is over."""
        if isinstance(self.state, Summed):
            self._leave_state()

    def _mask(self, settings: ClientSettings, trained: Trained, reader: PacketReader) -> Reply:
        own, envelope = trained.own, reader.envelope
        request = MaskRequest.decode(reader, own.schema)
        following, reply = trained.mask(settings, request)
        self._enter(following)
        if trained.key_ahead_for is None or not envelope.version.has_keys_ahead:
            return Reply(reply, None, request.deadline)
        run, hides = envelope.round_id.run, settings.policy.hide_metrics
        key_pair = RoundKeyPair(run, [envelope.version], own.examples, hides, ahead=True)
        self.keys_ahead.keep(trained.key_ahead_for, key_pair)
        member = key_pair.member(envelope, settings.identity)
        announcement = KeyAnnouncement(member, own.schema, fits=True).encode(envelope)
        return Reply(reply, announcement, request.deadline)

    def _count(self, round_id: RoundId) -> None:
        # Check 4: two updates must not be masked under the name of one round.
        demand(
            "repeated-round",
            round_id.number > self.last_rounds.get(round_id.run, 0),
            f"round {round_id.number} was already requested; a client trains once a round",
        )
        self.last_rounds[round_id.run] = round_id.number
        if len(self.last_rounds) > _RUNS_REMEMBERED:
            del self.last_rounds[next(iter(self.last_rounds))]

    def _enter(self, state: State) -> None:
        self.state = state
        self.step_ticket = "" if isinstance(state, Idle) else ticket.issue()

    def _leave_state(self) -> ticket.Redeemed:
        """Forgets the round, and redeems its ticket so that no copy of the state can go on."""
        redeemed = ticket.redeem(self.step_ticket)
        self._enter(Idle())
        return redeemed

    def _claim_step(self) -> None:
        redeemed = self._leave_state()
        # Check 6: a restored state would mask or encrypt again under the same key, or sign or
        # answer a second list.
        if redeemed is ticket.Redeemed.BEFORE:
            self.keys_ahead.discard_all()
            raise Refusal(
                "repeated-step",
                "this client's state was restored after it took this step, which it never takes"
                " twice; it joins again next round",
            )
        if redeemed is ticket.Redeemed.UNKNOWN:
            logging.getLogger("flwr").warning(
                "This client cannot tell whether its state was restored, since its messages do not"
                " share a writable temporary folder; set TMPDIR to one that they do"
            )


def _read_invitation(packet: Packet) -> Invitation:
    reader = PacketReader(packet, Kind.INVITE, VERSIONS)
    return reader.version.read_invitation(reader)


def _open(
    state: Trained | Masked | Confirmed | Summed, kind: Kind, request: Packet
) -> PacketReader:
    """Returns a reader for the request, if it is the one that this state waits for."""
    reader = PacketReader(request, kind, VERSIONS)
    if isinstance(state, Trained):
        # It is the mask request that chooses the round's version.
        current, due = reader.envelope.round_id == state.round_id, Kind.MASK_REQUEST
    elif isinstance(state, Summed):
        current, due = reader.envelope == state.checked.request.envelope, Kind.REFINE_REQUEST
    else:
        mask = (state if isinstance(state, Masked) else state.masked).checked.request
        must_confirm = isinstance(state, Masked) and mask.needs_confirmation
        current = reader.envelope == mask.envelope
        due = Kind.CONFIRM_REQUEST if must_confirm else Kind.UNMASK_REQUEST
    # Check 3: a request of another run, round or version must not be replayed in this one.
    demand(
        "stale-message", current, "the message belongs to another round; it is stale or replayed"
    )
    # Check 6: a repeated step would give two masked copies, or answers for two lists.
    demand(
        "repeated-step",
        kind == due,
        f"a second or early {kind.name} is refused; a client takes each step once, in order",
    )
    return reader

"""A client, across rounds. It holds at most one update, and takes each step of a round once."""

from collections.abc import Callable
from dataclasses import dataclass, field

from .. import limits
from ..encoding.contribution import Contribution
from ..refusal import require
from ..wire.invitation import Invitation
from ..wire.mask_request import MaskRequest
from ..wire.packet import Envelope, Kind, Packet, PacketReader, RoundId
from ..wire.unmask_request import UnmaskRequest
from .client_round import ClientRound
from .client_settings import ClientSettings
from .round_key_pair import RoundKeyPair, fits

_RUNS_REMEMBERED = 64


@dataclass(repr=False)
class Client:
    """A damaged, stale or repeated request is refused and changes nothing.

    A request that is due and fails a check ends the round, so a server gets no second try.
    """

    last_rounds: dict[bytes, int] = field(default_factory=dict)
    current: ClientRound | None = None
    due: Kind | None = None
    # The key and the update, until they are masked.
    offer: RoundKeyPair | None = None
    contribution: Contribution | None = None
    # The key that was announced for a later round.
    later: RoundKeyPair | None = None

    def accept(
        self,
        settings: ClientSettings,
        invite: Packet,
        training: bool,
        with_mask: bool,
        claim_later: Callable[[], bool],
    ) -> Invitation:
        """Accepts an invitation, and erases what is left of any earlier round.

        It returns what the round demands, this client's own settings included. `with_mask` says
        that the mask request came with it, so that no hello is wanted. `claim_later` is asked when
        the key for a later round is taken, and says whether it is still unused.
        """
        invitation = Invitation.decode(invite)
        self._count(invitation.round_id)
        self.end()
        announced = None
        if training and self.later is not None:
            announced, self.later = self.later if claim_later() else None, None
        if with_mask and (announced is None or announced.run != invitation.round_id.run):
            raise ValueError(
                "this client has no key waiting, as after a restart; it joins again next round"
            )
        invitation = settings.admit(invitation, training)
        self.offer = announced if with_mask else None
        return invitation

    def hold(
        self, settings: ClientSettings, invitation: Invitation, contribution: Contribution
    ) -> dict[int, Packet]:
        """Keeps what the app gave, and returns the hello of each version, if any is wanted."""
        hellos = {}
        if self.offer is None:
            self.offer = RoundKeyPair.of(invitation, contribution, settings.hide_metrics)
            narrow = fits(invitation, contribution)
            hellos = self.offer.hellos(
                invitation.round_id, settings.identity, contribution.form, narrow
            )
        noise = list(invitation.noise or ())
        self.current = ClientRound(*invitation.round_id, invitation.ahead, noise)
        self.contribution, self.due = contribution, Kind.MASK_REQUEST
        return hellos

    def mask(self, settings: ClientSettings, request: Packet) -> tuple[Packet, Packet | None]:
        """Returns the masked update, and a hello for a later round if the server asked for one."""
        current, reader = self._begin(Kind.MASK_REQUEST, request)
        offer, own = self.offer, self.contribution
        self.end()
        assert offer is not None and own is not None
        mask = MaskRequest.decode(reader)
        masked = current.mask(settings, mask, bytes(request.header), offer, own)
        self.current = current
        self.due = Kind.CONFIRM_REQUEST if mask.confirm else Kind.UNMASK_REQUEST
        if not current.hello_ahead or current.version == 1:
            return masked, None
        self.later = RoundKeyPair(current.run, [2], own.examples, settings.hide_metrics, ahead=True)
        return masked, self.later.hellos(current.round_id, settings.identity, own.form, True)[2]

    def confirm(self, settings: ClientSettings, request: Packet) -> Packet:
        current, reader = self._begin(Kind.CONFIRM_REQUEST, request)
        self.end()
        survivors = reader.end(reader.items(limits.CLIENTS, PacketReader.u32))
        confirmation = current.confirm(settings, survivors)
        self.current, self.due = current, Kind.UNMASK_REQUEST
        return confirmation

    def answer(self, settings: ClientSettings, request: Packet) -> Packet:
        current, reader = self._begin(Kind.UNMASK_REQUEST, request)
        self.end()
        return current.answer(settings, UnmaskRequest.decode(reader))

    def end(self) -> None:
        """Forgets the round's secrets and its update. A step restores only what it passes on."""
        self.current = self.due = self.offer = self.contribution = None

    def _count(self, round_id: RoundId) -> None:
        require(
            round_id.number > self.last_rounds.get(round_id.run, 0),
            f"round {round_id.number} was already requested; a client trains once a round",
        )
        self.last_rounds[round_id.run] = round_id.number
        if len(self.last_rounds) > _RUNS_REMEMBERED:
            del self.last_rounds[next(iter(self.last_rounds))]

    def _begin(self, kind: Kind, request: Packet) -> tuple[ClientRound, PacketReader]:
        current = self.current
        if current is None:
            raise ValueError(
                "this client holds no update: it has answered, refused or restarted since it"
                " trained; it joins again next round"
            )
        reader = PacketReader(request, kind)
        # The mask request fixes the version.
        require(
            reader.envelope == Envelope(current.round_id, current.version or reader.version),
            "the message belongs to another round; it is stale or replayed",
        )
        require(
            kind == self.due,
            f"a second or early {kind.name} is refused; a client takes each step once, in order",
        )
        return current, reader

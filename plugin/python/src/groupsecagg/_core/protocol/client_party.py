"""A client, across rounds. It holds at most one update, and takes each step of a round once."""

from dataclasses import dataclass, field

from .. import limits
from ..checks import require
from ..quantise.update import Update
from .client_round import ClientRound
from .mask_request import MaskRequest
from .packet import Kind, Packet, PacketReader, RoundId
from .policy import ClientSettings
from .unmask_request import UnmaskRequest

_RUNS_REMEMBERED = 64


@dataclass(repr=False)
class ClientParty:
    """A damaged, stale or repeated request is refused and changes nothing.

    A request that is due and fails a check ends the round, so a server gets no second try.
    """

    last_rounds: dict[bytes, int] = field(default_factory=dict)
    current: ClientRound | None = None
    due: Kind | None = None
    update: Update | None = None

    def accept(self, invite: Packet) -> RoundId:
        """Accepts an invitation to train, and erases what is left of any earlier round."""
        reader = PacketReader(invite, Kind.INVITE)
        round_id = reader.end(reader.round_id)
        require(
            round_id.number > self.last_rounds.get(round_id.run, 0),
            f"round {round_id.number} was already requested; a client trains once a round",
        )
        self.last_rounds[round_id.run] = round_id.number
        if len(self.last_rounds) > _RUNS_REMEMBERED:
            del self.last_rounds[next(iter(self.last_rounds))]
        self.end()
        return round_id

    def hello(
        self,
        settings: ClientSettings,
        round_id: RoundId,
        model_digest: bytes,
        update: Update,
        examples: int,
    ) -> Packet:
        """Keeps the trained update, and returns the reply that takes its place."""
        self.current = ClientRound(*round_id, model_digest, examples)
        self.update, self.due = update, Kind.MASK_REQUEST
        return self.current.hello(settings)

    def respond(self, settings: ClientSettings, kind: Kind, request: Packet) -> Packet:
        """Answers a mask, confirm or unmask request."""
        current = self.current
        if current is None:
            raise ValueError(
                "this client holds no update: it has answered, refused or restarted since it"
                " trained; it joins again next round"
            )
        reader = PacketReader(request, kind, current.round_id)
        require(
            kind == self.due,
            f"a second or early {kind.name} is refused; a client takes each step once, in order",
        )
        update, self.update, self.due = self.update, None, None
        try:
            if update is not None:
                mask = MaskRequest.decode(reader)
                masked = current.mask(settings, mask, request.header, update)
                self.due = Kind.CONFIRM_REQUEST if mask.confirm else Kind.UNMASK_REQUEST
                return masked
            if kind == Kind.CONFIRM_REQUEST:
                survivors = reader.end(reader.items(limits.CLIENTS, PacketReader.u32))
                confirmation = current.confirm(settings, survivors)
                self.due = Kind.UNMASK_REQUEST
                return confirmation
            return current.answer(UnmaskRequest.decode(reader))
        finally:
            if self.due is None:
                self.end()

    def end(self) -> None:
        """Forgets the round's secrets and its update."""
        self.current = self.due = self.update = None

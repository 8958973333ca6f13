"""What a client keeps in Context.state, since a SuperNode starts a process for each message."""

from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

from flwr.app import Array, ArrayRecord, ConfigRecord, Message, RecordDict

from .._core.protocol.client_party import ClientParty
from .._core.protocol.client_round import ClientRound
from .._core.protocol.packet import Kind, Packet
from .global_model import Model, ModelUpdate

_VERSION = 1
_PREFIX = "groupsecagg."
_REPLY = "reply."


@dataclass(repr=False)
class ClientState:
    """The party, and its last reply, for a message that Flower delivers a second time."""

    party: ClientParty = field(default_factory=ClientParty)
    replied_to: bytes = b""
    reply: RecordDict = field(default_factory=RecordDict)

    @staticmethod
    def take(state: RecordDict) -> "ClientState":
        """Moves this client's records out of the state, and so out of the app's reach."""
        own = _remove(state)
        party = own.get("party")
        if not isinstance(party, ConfigRecord) or party.get("version") != _VERSION:
            return ClientState()
        saved: dict[str, Any] = dict(party)
        result = ClientState(
            ClientParty(dict(zip(saved["runs"], saved["rounds"], strict=True))),
            saved["replied-to"],
            RecordDict({k.removeprefix(_REPLY): v for k, v in own.items() if k.startswith(_REPLY)}),
        )
        if "round" in own:
            result.party.current = ClientRound(**own["round"])
            result.party.due = Kind(saved["due"])
        if "trained" in own:
            result.party.update = ModelUpdate(Model.of(own["global"]), Model.of(own["trained"]))
        return result

    def put(self, state: RecordDict) -> None:
        """Writes the records back, in place of any that the app made under their names."""
        _remove(state)
        party = self.party
        own: dict[str, Any] = {_REPLY + name: record for name, record in self.reply.items()}
        own["party"] = ConfigRecord(
            {
                "version": _VERSION,
                "runs": list(party.last_rounds),
                "rounds": list(party.last_rounds.values()),
                "due": int(party.due or 0),
                "replied-to": self.replied_to,
            }
        )
        if party.current is not None:
            own["round"] = ConfigRecord(vars(party.current))
        if isinstance(party.update, ModelUpdate):
            own["global"] = _record(party.update.before)
            own["trained"] = _record(party.update.after)
        for name, record in own.items():
            state[_PREFIX + name] = record

    def forget_reply(self) -> None:
        self.replied_to, self.reply = b"", RecordDict()


def fingerprint(message: Message, packet: Packet) -> bytes:
    """Names a request by its id and its packet. One with no id is never taken for another."""
    about = message.metadata
    named = f"{about.message_id} {about.message_type} ".encode()
    return sha256(named + packet.header).digest() if about.message_id else b""


def _remove(state: RecordDict) -> dict[str, Any]:
    names = [name for name in state if name.startswith(_PREFIX)]
    return {name.removeprefix(_PREFIX): state.pop(name) for name in names}


def _record(model: Model) -> ArrayRecord:
    return ArrayRecord(
        {
            name: Array(tensor.dtype, tensor.shape, "numpy.ndarray", model.files[name])
            for name, tensor in model.tensors.items()
        }
    )

"""What a client keeps in Context.state, since a SuperNode starts a process for each message."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from flwr.app import Array, ArrayRecord, ConfigRecord, RecordDict

from .._core.client.client import Client
from .._core.client.client_round import ClientRound
from .._core.client.round_key_pair import RoundKeyPair
from .._core.encoding.update_schema import Name
from .._core.wire.packet import Kind
from .._flower.npy import Tensor
from .app_reply import Hidden
from .change import Change

_VERSION = 1
_PREFIX = "groupsecagg."
_REPLY = "reply."


@dataclass(repr=False)
class ClientState:
    party: Client = field(default_factory=Client)
    # The ticket of the key that was announced for a later round.
    ticket: str = ""
    # The ticket of the step that is due in this round.
    step_ticket: str = ""
    # The last request and its reply, for a message that Flower delivers a second time.
    replied_to: bytes = b""
    reply: RecordDict = field(default_factory=RecordDict)
    # Whether the log has said that an evaluation's arrays are not sent.
    told_of_stripping: bool = False

    @staticmethod
    def take(state: RecordDict) -> "ClientState":
        """Moves this client's records out of the state, and so out of the app's reach."""
        own = _remove(state)
        saved = own.get("party", {})
        if saved.get("version") != _VERSION:
            return ClientState()
        party = Client(
            dict(zip(saved["runs"], saved["rounds"], strict=True)),
            ClientRound(**own["round"]) if "round" in own else None,
            Kind(saved["due"]) if "round" in own else None,
            RoundKeyPair(**own["offer"]) if "offer" in own else None,
            _read_hidden(own) if "hidden" in own else None,
            RoundKeyPair(**own["later"]) if "later" in own else None,
        )
        reply = {k.removeprefix(_REPLY): v for k, v in own.items() if k.startswith(_REPLY)}
        # The state's own order need not survive Flower's serialisation.
        ordered = RecordDict({name: reply[name] for name in saved["reply"]})
        tickets = saved["ticket"], saved.get("step-ticket", "")
        told = saved.get("told-of-stripping", False)
        return ClientState(party, *tickets, saved["replied-to"], ordered, told)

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
                "ticket": self.ticket,
                "step-ticket": self.step_ticket,
                "replied-to": self.replied_to,
                "reply": list(self.reply),
                "told-of-stripping": self.told_of_stripping,
            }
        )
        for name, part in ("round", party.current), ("offer", party.offer), ("later", party.later):
            if part is not None:
                own[name] = ConfigRecord(vars(part))
        if isinstance(party.contribution, Hidden):
            own |= _write_hidden(party.contribution)
        for name, record in own.items():
            state[_PREFIX + name] = record

    def forget_reply(self) -> None:
        self.replied_to, self.reply = b"", RecordDict()


def _remove(state: RecordDict) -> dict[str, Any]:
    names = [name for name in state if name.startswith(_PREFIX)]
    return {name.removeprefix(_PREFIX): state.pop(name) for name in names}


def _write_hidden(hidden: Hidden) -> dict[str, ConfigRecord | ArrayRecord]:
    """The arrays share their bytes with the request and the app's reply."""
    changes = hidden.tensors.values()
    entries: dict[str, Any] = {
        "examples": hidden.examples,
        "tensors": [part for name in hidden.tensors for part in name],
        "dtypes": hidden.dtypes,
        "largest": list(hidden.largest_changes.values()),
        "metrics": [part for name in hidden.metrics for part in name],
        "whole": hidden.whole,
        "pinned": hidden.pinned,
        "digest": hidden.digest,
        **{str(i): value for i, value in enumerate(hidden.metrics.values())},
    }
    return {
        "hidden": ConfigRecord(entries),
        "before": _record(change.base for change in changes),
        "after": _record(change.after for change in changes),
    }


def _read_hidden(own: Mapping[str, Any]) -> Hidden:
    saved, before = own["hidden"], own["before"]
    names = _names(saved["tensors"])
    changes = [
        Change(
            Tensor.read(before[str(i)].data) if str(i) in before else None,
            Tensor.read(own["after"][str(i)].data),
        )
        for i in range(len(names))
    ]
    return Hidden(
        saved["examples"],
        dict(zip(names, changes, strict=True)),
        saved["dtypes"],
        dict(zip(names, saved["largest"], strict=True)),
        {name: saved[str(i)] for i, name in enumerate(_names(saved["metrics"]))},
        saved["whole"],
        saved["pinned"],
        saved["digest"],
    )


def _names(parts: list[str]) -> list[Name]:
    return list(map(Name, parts[::2], parts[1::2]))


def _record(tensors: Iterable[Tensor | None]) -> ArrayRecord:
    return ArrayRecord(
        {
            str(i): Array(tensor.dtype, tensor.shape, "numpy.ndarray", tensor.npy)
            for i, tensor in enumerate(tensors)
            if tensor is not None
        }
    )

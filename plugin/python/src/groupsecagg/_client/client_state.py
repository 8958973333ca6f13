"""What a client keeps in Context.state, since a SuperNode starts a process for each message.

After training it holds the update and the round's key. After masking it holds the keys that open
the peers' shares, and what a refinement needs. A refinement leaves no secret of the round, and nor
does a plain message once the round has its sum. The last reply stays until the next message, so a
message that Flower delivers twice gets the same reply without a second training or mask. A state in
another release's format is dropped, and the client joins again in the next round.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from flwr.app import ArrayRecord, ConfigRecord, RecordDict

from .._core.client.client import Client, State
from .._core.client.idle import Idle
from .._core.client.keys_ahead import KeysAhead
from .._core.client.masked import Confirmed, Masked
from .._core.client.round_key_pair import RoundKeyPair
from .._core.client.summed import HeldUpdate, Summed
from .._core.client.trained import Trained
from .._core.encoding.update_schema import Name, UpdateSchema
from .._core.encoding.vector_layout import Noise
from .._core.policy.mask_checks import CheckedMaskRequest
from .._core.policy.task import Task
from .._core.wire.mask_request import MaskRequest
from .._core.wire.packet import Kind, Packet, PacketReader, RoundId
from .._core.wire.versions import VERSIONS
from .._flower.npy import Tensor
from . import state_file
from .app_reply import Hidden
from .change import Change

# A state of another version is dropped, as after a restart.
_VERSION = 5
_PREFIX = "groupsecagg."
_REPLY = "reply."
_KEY_AHEAD = "key-ahead."


@dataclass(repr=False)
class ClientState:
    client: Client = field(default_factory=Client)
    # The last request and its reply, for a message that Flower delivers a second time.
    replied_to: bytes = b""
    reply: RecordDict = field(default_factory=RecordDict)
    # The time after which that reply must not leave, if it holds a masked update.
    deadline: int | None = None
    # Whether the log has said that an evaluation's arrays are not sent.
    told_of_stripping: bool = False
    # Whether it has said that replies to plain queries leave in the clear.
    told_of_queries: bool = False

    @staticmethod
    def is_in(state: RecordDict) -> bool:
        return _PREFIX + "client" in state

    @staticmethod
    def take(state: RecordDict) -> "ClientState":
        """Moves this client's records out of the state, and so out of the app's reach."""
        own = _remove(state)
        saved = own.get("client", {})
        # A state whose file is gone was restored, or has moved to another machine.
        if saved.get("version") != _VERSION or not state_file.move_in(own):
            return ClientState()
        last_rounds = dict(zip(saved["runs"], saved["rounds"], strict=True))
        client = Client(_read_step(own), last_rounds, _read_keys_ahead(own), saved["ticket"])
        # The names are listed, since the order of records need not survive Flower's serialisation.
        reply = RecordDict({name: own[_REPLY + name] for name in saved["reply"]})
        deadline = int(saved["deadline"]) or None
        told = saved["told-of-stripping"], saved["told-of-queries"]
        return ClientState(client, saved["replied-to"], reply, deadline, *told)

    def put(self, state: RecordDict) -> None:
        """Writes the records back, in place of any that the app made under their names."""
        _remove(state)
        own = _write_step(self.client.state) | _write_keys_ahead(self.client.keys_ahead)
        own |= {_REPLY + name: record for name, record in self.reply.items()}
        own["client"] = {
            "version": _VERSION,
            "runs": list(self.client.last_rounds),
            "rounds": list(self.client.last_rounds.values()),
            "ticket": self.client.step_ticket,
            "replied-to": self.replied_to,
            "reply": list(self.reply),
            # As text, since older releases of Flower cannot save every unsigned 64-bit number.
            "deadline": str(self.deadline or 0),
            "told-of-stripping": self.told_of_stripping,
            "told-of-queries": self.told_of_queries,
        }
        state_file.move_out(own)
        for name, record in own.items():
            state[_PREFIX + name] = ConfigRecord(record) if type(record) is dict else record

    def forget_reply(self) -> None:
        self.replied_to, self.reply, self.deadline = b"", RecordDict(), None


def _remove(state: RecordDict) -> dict[str, Any]:
    names = [name for name in state if name.startswith(_PREFIX)]
    return {name.removeprefix(_PREFIX): state.pop(name) for name in names}


def _write_step(state: State) -> dict[str, Any]:
    match state:
        case Trained(round_id, noise, task, key_pair, Hidden() as own):
            trained = {**round_id._asdict(), "noise": list(noise or ()), "ahead": str(task or "")}
            return {"trained": trained, "key-pair": _write_key_pair(key_pair), **_write_hidden(own)}
        case Masked(checked, examples, piece_size, own_share, incoming_keys, held):
            masked = {
                "examples": examples,
                "piece_size": piece_size,
                "own_share": own_share,
                "incoming_keys": incoming_keys,
            }
            return {"masked": masked} | _write_round(checked, held)
        case Summed(checked, survivors, held):
            return {"summed": {"survivors": survivors}} | _write_round(checked, held)
        case Confirmed(masked, signed):
            return _write_step(masked) | {"confirmed": {"signed": signed}}
    return {}


def _read_step(own: Mapping[str, Any]) -> State:
    if "trained" in own:
        saved, key_pair = own["trained"], _read_key_pair(own["key-pair"])
        round_id = RoundId(saved["run"], saved["number"])
        noise = Noise(*saved["noise"]) if saved["noise"] else None
        task = Task(saved["ahead"]) if saved["ahead"] else None
        return Trained(round_id, noise, task, key_pair, _read_hidden(own))
    if "round" not in own:
        return Idle()
    checked, held = _read_round(own)
    if "summed" in own and held is not None:
        return Summed(checked, own["summed"]["survivors"], held)
    masked = Masked(checked, **own["masked"], held=held)
    return Confirmed(masked, own["confirmed"]["signed"]) if "confirmed" in own else masked


def _write_round(checked: CheckedMaskRequest, held: HeldUpdate | None) -> dict[str, Any]:
    records = {"round": {"request": checked.request.header, "own_index": checked.own_index}}
    match held:
        case HeldUpdate(Hidden() as own, secrets):
            pairs = {"peers": list(secrets), "secrets": list(secrets.values())}
            return records | {"held": pairs} | _write_hidden(own)
    return records


def _read_round(own: Mapping[str, Any]) -> tuple[CheckedMaskRequest, HeldUpdate | None]:
    # These bytes passed the checks before they were saved. A request of version 1 names no schema,
    # and no later step of that version reads one.
    reader = PacketReader(Packet(own["round"]["request"]), Kind.MASK_REQUEST, VERSIONS)
    request = MaskRequest.decode(reader, UpdateSchema([]))
    checked = CheckedMaskRequest(request, own["round"]["own_index"])
    if "held" not in own:
        return checked, None
    secrets = dict(zip(own["held"]["peers"], own["held"]["secrets"], strict=True))
    return checked, HeldUpdate(_read_hidden(own), secrets)


def _write_keys_ahead(keys_ahead: KeysAhead) -> dict[str, Any]:
    return {
        _KEY_AHEAD + task: _write_key_pair(key_pair) | {"ticket": ticket}
        for task, (key_pair, ticket) in keys_ahead.waiting.items()
    }


def _read_keys_ahead(own: Mapping[str, Any]) -> KeysAhead:
    keys_ahead = KeysAhead()
    for task in Task:
        if saved := dict(own.get(_KEY_AHEAD + task, {})):
            ticket = saved.pop("ticket")
            keys_ahead.waiting[task] = _read_key_pair(saved), ticket
    return keys_ahead


def _write_key_pair(key_pair: RoundKeyPair) -> dict[str, Any]:
    return vars(key_pair) | {"versions": [version.number for version in key_pair.versions]}


def _read_key_pair(saved: Mapping[str, Any]) -> RoundKeyPair:
    return RoundKeyPair(**{**saved, "versions": [VERSIONS[n] for n in saved["versions"]]})


def _write_hidden(hidden: Hidden) -> dict[str, Any]:
    """The arrays share their bytes with the request and the app's reply."""
    changes = hidden.tensors.values()
    entries = {
        "examples": hidden.examples,
        "tensors": [part for name in hidden.tensors for part in name],
        "dtypes": hidden.dtypes,
        "largest-changes": [change.largest_change for change in changes],
        "largest-values": [change.largest_value for change in changes],
        "replaces-infinity": [change.replaces_infinity for change in changes],
        "spreading-seed": hidden.spreading_seed,
        "metrics": [part for name in hidden.metrics for part in name],
        "whole": hidden.is_whole_model,
        "query": hidden.is_query,
        "strong": hidden.has_strong_digest,
        "digest": hidden.digest,
        **{str(i): value for i, value in enumerate(hidden.metrics.values())},
    }
    return {
        "hidden": entries,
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
            saved["largest-changes"][i],
            saved["largest-values"][i],
            saved["replaces-infinity"][i],
        )
        for i in range(len(names))
    ]
    return Hidden(
        saved["examples"],
        dict(zip(names, changes, strict=True)),
        saved["dtypes"],
        {name: saved[str(i)] for i, name in enumerate(_names(saved["metrics"]))},
        saved["whole"],
        saved["strong"],
        saved["digest"],
        saved["spreading-seed"],
        saved["query"],
    )


def _names(parts: list[str]) -> list[Name]:
    return list(map(Name, parts[::2], parts[1::2]))


def _record(tensors: Iterable[Tensor | None]) -> ArrayRecord:
    return ArrayRecord({str(i): t.to_array() for i, t in enumerate(tensors) if t is not None})

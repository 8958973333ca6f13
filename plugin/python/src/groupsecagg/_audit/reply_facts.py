"""What leaves a client in a reply: kinds, names and sizes, and never a value."""

import math
from typing import NamedTuple

from flwr.app import RecordDict

from . import packets

MASKED_UPDATE = "masked-update"
_KINDS = {
    1: "key-announcement",
    3: MASKED_UPDATE,
    5: "confirmation",
    7: "answer",
    9: "refined-update",
}


class ReplyFacts(NamedTuple):
    # The kinds of the protocol's packets, and the number of symbols that they carry.
    packets: list[str]
    symbols: int
    # The names of all else, for each kind of record that has any.
    clear: dict[str, list[str]]

    @staticmethod
    def of(message_type: str, content: RecordDict) -> "ReplyFacts":
        headers = packets.headers(content) if packets.is_secure(message_type) else {}
        kinds = {packets.Start.of(header).kind for header in headers.values()}
        protocol = {
            (record, name) for record in (packets.HEADER, packets.PAYLOAD) for name in headers
        }
        payload = _payload(content) if headers else {}
        clear = {
            kind: packets.in_order(
                f"{name}/{entry}"
                for name, record in records.items()
                for entry in record
                if (name, entry) not in protocol and (name, entry) not in payload
            )
            for kind, records in (
                ("arrays", content.array_records),
                ("configs", content.config_records),
                ("metrics", content.metric_records),
            )
        }
        return ReplyFacts(
            [_KINDS.get(kind, f"kind-{kind}") for kind in sorted(kinds)],
            sum(payload.values()),
            {kind: names for kind, names in clear.items() if names},
        )


def _payload(content: RecordDict) -> dict[tuple[str, str], int]:
    """Returns the number of symbols in each entry that holds some."""
    sizes = {
        (packets.PAYLOAD, name): math.prod(array.shape)
        for name, array in content.array_records.get(packets.PAYLOAD, {}).items()
        if name.startswith("symbols")
    }
    header = content.config_records.get(packets.HEADER)
    if header is not None and isinstance(inline := header.get("symbols"), bytes):
        sizes[packets.HEADER, "symbols"] = len(inline) // 4
    return sizes

"""One line of the log. Java's AuditLine writes the same bytes."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any, NamedTuple

from flwr.app import Metadata

from .._core import accountant
from .._core.wire.mask_request import MaskRequest
from .._core.wire.round_parameters import DESIGNS
from .reply_facts import MASKED_UPDATE, ReplyFacts
from .request_facts import RequestFacts

# The server chooses a message's type and group, and must not fill the site's disk with them.
_LONGEST_TEXT = 200


class Outcome(NamedTuple):
    """A reply with content, a refusal with its code, or with neither a failure of the app."""

    reply: ReplyFacts | None = None
    code: str | None = None


def write(
    about: Metadata,
    site: str | None,
    request: RequestFacts,
    names: Mapping[int, str],
    outcome: Outcome,
) -> str:
    """Returns the line. `names` has the members of the round's cohort, by their places."""
    line: dict[str, Any] = {
        "version": 1,
        "time": datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "site": site,
        # As text, since many readers of JSON round numbers of 64 bits.
        "node": str(about.dst_node_id),
        "flowerRun": str(about.run_id),
        "type": about.message_type[:_LONGEST_TEXT],
        "group": about.group_id[:_LONGEST_TEXT] or None,
        **_told(request, names),
    }
    reply, mask, rho = outcome.reply, request.mask, ""
    if reply is None:
        line |= {"outcome": "failed" if outcome.code is None else "refused", "code": outcome.code}
    else:
        line |= {
            "outcome": "answered",
            "packets": reply.packets or None,
            "symbols": reply.symbols or None,
            "masked": _masked(mask) if MASKED_UPDATE in reply.packets else None,
            "clear": reply.clear,
        }
        if MASKED_UPDATE in reply.packets and mask and mask.layout.noise:
            rho = f',"rho":{_rounded_up(accountant.cost(mask.layout.noise.multiplier))}'
    text = json.dumps({k: v for k, v in line.items() if v is not None}, separators=(",", ":"))
    return f"{text[:-1]}{rho}}}"


def _told(request: RequestFacts, names: Mapping[int, str]) -> dict[str, Any]:
    told: dict[str, Any] = {}
    if request.round_id is not None:
        told["run"], told["round"] = request.round_id
    told["digests"] = dict(sorted(request.digests.items()))
    told["unreadable"] = request.unreadable or None
    if request.mask is not None:
        parameters = request.mask.parameters
        told |= {
            "design": DESIGNS[parameters.design],
            "clients": parameters.clients,
            "minSurvivors": parameters.survivors,
            "colluders": parameters.colluders,
            "cohort": [names.get(place, place) for place in request.mask.members],
        }
    if request.survivors is not None:
        told["survivors"] = [names.get(place, place) for place in request.survivors]
        told["survivorPlaces"] = request.survivors
    return told


def _masked(mask: MaskRequest | None) -> dict[str, Any]:
    """Says what a masked update holds, if the request lists that, as wire version 1 does not."""
    if mask is None or not ((schema := mask.layout.schema).tensors or schema.metrics):
        return {}
    masked = {
        "tensors": len(schema.tensors),
        "parameters": sum(schema.sizes),
        "metrics": [str(metric.name) for metric in schema.metrics],
    }
    if mask.layout.query:
        masked["totals"] = [str(entry.name) for entry in schema.tensors]
    return masked


def _rounded_up(rho: float) -> str:
    """The two languages print floats differently, so this has a fixed number of decimals."""
    return f"{Decimal(rho).quantize(Decimal('1e-15'), ROUND_CEILING, Context(prec=40)):f}"

"""A request with nothing in it but what the model digest binds.

Under a federation the app sees only this. Any detail that the digest ignores, such as the order of
the records, would let a lying server tell all members but one not to learn, and read that one's
update from the sum.
"""

import time
import uuid
from typing import Any

from flwr.app import Array, ArrayRecord, Message, Metadata, RecordDict

from .._core.refusal import demand, refusing
from .global_model import read
from .model_digest import in_order

_SERVER_NODE = 1
_TTL_SECONDS = 12 * 3600


@refusing("malformed-message")
def of(request: Message) -> Message:
    """Rebuilds a request. The server chose its message id and times, so they are replaced."""
    sent = request.metadata
    metadata = Metadata(
        run_id=sent.run_id,
        message_id=str(uuid.uuid4()),
        src_node_id=_SERVER_NODE,
        dst_node_id=sent.dst_node_id,
        reply_to_message_id="",
        group_id=_checked(sent.group_id),
        created_at=time.time(),
        ttl=_TTL_SECONDS,
        message_type=_checked(sent.message_type),
    )
    names = in_order(map(_checked, request.content))
    content = RecordDict({name: _rebuilt(request.content[name]) for name in names})
    bound: Message = Message(content=content, metadata=metadata)  # type: ignore[call-overload]
    return bound


def _rebuilt(record: Any) -> Any:
    """Orders entries by name. Tensors keep their order, which is hashed."""
    names = [_checked(name) for name in record]
    if not isinstance(record, ArrayRecord):
        return type(record)({name: record[name] for name in in_order(names)})
    # The digest covers the type, shape and values in an array's data, and none of its labels.
    return ArrayRecord(
        {
            name.entry: Array(tensor.dtype, tensor.shape, "numpy.ndarray", tensor.canonical_npy())
            for name, tensor in read("", record).items()
        }
    )


def _checked(name: str) -> str:
    # Check 16: the digest joins names with NUL and hashes them as UTF-8, which has no lone
    # surrogates. With either in a name, members could be shown two requests that have one digest.
    demand(
        "unbindable-name",
        "\0" not in name and name.encode(errors="replace").decode() == name,
        "a name in the request holds NUL or is not valid Unicode, so a federation cannot bind it;"
        " rename it",
    )
    return name

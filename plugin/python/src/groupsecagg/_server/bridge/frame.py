"""Flower's messages as they cross to Java. The format is described in Frame.java."""

import io
import json
import struct
from collections.abc import Iterable, Mapping
from typing import Any

from flwr.app import Array, ArrayRecord, ConfigRecord, Error, Message, MetricRecord, RecordDict

from ..._flower import memory
from ..._flower.npy import Tensor
from . import reply_size
from .held_arrays import HeldArrays
from .unwrapped import explained

_KINDS: dict[str, Any] = {k.__name__: k for k in (ArrayRecord, ConfigRecord, MetricRecord)}
# The codes of RemoteGrid.java, for a reply that arrived and cannot be passed on.
_REPLY_TOO_LARGE = 1001
REPLY_UNREADABLE = 1002
# Java cuts a peer's text at this length.
_LONGEST_TEXT = 2000
# Java's longest array.
MOST_BLOB_BYTES = 2**31 - 9


class Frame:
    """A JSON header, and blobs that it names by index."""

    def __init__(self, **header: Any) -> None:
        self.header = header
        self.largest_message = 0
        # Where its large arrays stay, if they do not cross.
        self.held: HeldArrays | None = None
        self._blobs: list[bytes] = []
        self._sent: dict[int, int] = {}

    @classmethod
    def read(cls, stream: io.BufferedReader) -> "Frame":
        """Read a frame, or raise EOFError."""

        def take(size: int) -> bytes:
            data = stream.read(size)
            if len(data) < size:
                raise EOFError
            return data

        def number() -> int:
            return int.from_bytes(take(4), "big")

        frame = cls(**json.loads(take(number())))
        frame._blobs = [take(number()) for _ in range(number())]
        return frame

    def parts(self) -> Iterable[bytes]:
        """Return the frame's bytes, without joining large blobs."""
        header = json.dumps(self.header).encode()
        yield struct.pack(">I", len(header)) + header + struct.pack(">I", len(self._blobs))
        for blob in self._blobs:
            yield struct.pack(">I", len(blob))
            yield blob

    def with_messages(self, messages: Iterable[Message]) -> "Frame":
        """Add messages to the frame."""
        self.header["messages"] = [self._encode_message(message) for message in messages]
        return self

    def with_requests(self, requests: Iterable[Message], held: HeldArrays) -> "Frame":
        """Add a round's messages, with tokens in the place of their large arrays."""
        self.held = held
        self.with_messages(requests)
        self.header["held"] = held.describe()
        return self

    def with_blob(self, blob: bytes) -> "Frame":
        """Add bytes that the header does not name."""
        self._add(blob)
        return self

    @property
    def only_blob(self) -> bytes:
        """The bytes that the header does not name."""
        return self._blobs[0]

    def with_replies(self, replies: Iterable[tuple[Message, int | None]]) -> "Frame":
        """Add replies, each with the most bytes that it may have. An error stands for a larger."""
        self.header["messages"] = [self._encode_reply(reply, most) for reply, most in replies]
        for fields in self.header["messages"]:
            for key in fields.keys() & {"replyTo", "group", "type", "reason"}:
                fields[key] = fields[key][:_LONGEST_TEXT]
        return self

    def with_values(self, key: str, values: Mapping[str, Any]) -> "Frame":
        """Add the entries of a record to the frame."""
        self.header[key] = self._encode_values(values)
        return self

    def values(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        """Decode the entries of a record in this frame."""
        return {name: self._decode(value) for name, value in entries.items()}

    def content(self, message: Mapping[str, Any]) -> RecordDict:
        """Decode the content of a message in this frame."""
        return RecordDict(
            {
                name: _KINDS[record["kind"]](self.values(record["entries"]))
                for name, record in message["content"].items()
            }
        )

    def requests(self) -> list[Message]:
        """Decode the frame's messages as requests to nodes."""
        # Flower hashes each Array object that it sends, so the requests share theirs.
        contents = [self.content(message) for message in self.header["messages"]]
        shared: dict[int, Array] = {}
        for record in (r for content in contents for r in content.array_records.values()):
            record.update({name: shared.setdefault(id(a.data), a) for name, a in record.items()})
        return [
            Message(
                content,
                int(message["dst"]),
                message["type"],
                ttl=float(message["ttl"]),
                group_id=message["group"],
            )
            for content, message in zip(contents, self.header["messages"], strict=True)
        ]

    def _encode_reply(self, reply: Message, most_bytes: int | None) -> dict[str, Any]:
        try:
            excess = reply_size.fault(reply, most_bytes)
            return self._encode_message(reply, Error(_REPLY_TOO_LARGE, excess) if excess else None)
        except ValueError as error:
            return self._encode_message(reply, Error(REPLY_UNREADABLE, str(error)))

    def _encode_message(self, message: Message, fault: Error | None = None) -> dict[str, Any]:
        metadata = message.metadata
        fields = {
            "src": str(metadata.src_node_id),
            "dst": str(metadata.dst_node_id),
            "replyTo": metadata.reply_to_message_id,
            "group": metadata.group_id,
            "type": metadata.message_type,
            "ttl": json.dumps(float(metadata.ttl)),
        }
        if fault is not None:
            return {**fields, "code": fault.code, "reason": fault.reason}
        if message.has_error():
            reason = explained(message.error.reason or "")
            return {**fields, "code": message.error.code, "reason": reason}
        self.largest_message = max(self.largest_message, memory.array_bytes(message))
        content = {
            name: {
                "kind": next(key for key, kind in _KINDS.items() if isinstance(record, kind)),
                "entries": self._encode_values(record),
            }
            for name, record in message.content.items()
        }
        return {**fields, "content": content}

    def _encode_values(self, values: Mapping[str, Any] | Any) -> dict[str, Any]:
        encoded = {}
        for name, value in values.items():
            try:
                encoded[name] = self._encode(value)
            except ValueError as error:
                raise ValueError(f"'{name}' {error}") from None
        return encoded

    def _encode(self, value: Any) -> Any:
        match value:
            case list():
                return [self._encode(item) for item in value]
            case Array():
                if id(value.data) not in self._sent:
                    data = value.data if self.held is None else self.held.stand_in(value)
                    self._sent[id(value.data)] = self._add(data)
                return f"a{self._sent[id(value.data)]}"
            case bytes():
                return f"x{self._add(value)}"
            case bool():
                return f"b{value}"
            case int():
                return f"i{value}"
            case float():
                return f"f{json.dumps(float(value))}"
        return f"s{value}"

    def _add(self, blob: bytes) -> int:
        if len(blob) > MOST_BLOB_BYTES:
            raise ValueError(
                "has 2 GiB or more, which Java cannot hold, as a checkpoint or a Java server app"
                " would need; split the tensor"
            )
        self._blobs.append(blob)
        return len(self._blobs) - 1

    def _decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._decode(item) for item in value]
        text = value[1:]
        match value[0]:
            case "a":
                tensor = Tensor.read(self._blobs[int(text)])
                return (tensor if self.held is None else self.held.resolve(tensor)).to_array()
            case "x":
                return self._blobs[int(text)]
            case "b":
                return text == "true"
            case "i":
                return int(text)
            case "f":
                return float(text)
        return text

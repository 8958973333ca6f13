"""Config and metric values in Flower's protobuf form, byte for byte as Java writes them."""

from collections.abc import Iterable
from typing import Any

from flwr.proto.recorddict_pb2 import ConfigRecord, ConfigRecordValue

# The fields for one value and for a list. A bool is also an int, so it comes first.
_FIELDS = {
    bool: ("bool", "bool_list"),
    int: ("sint64", "sint_list"),
    float: ("double", "double_list"),
    str: ("string", "string_list"),
    bytes: ("bytes", "bytes_list"),
}


def encode(entries: Iterable[tuple[str, Any]]) -> bytes:
    """Encodes the entries in their order."""
    items = [ConfigRecord.Item(key=key, value=_value(value)) for key, value in entries]
    return bytes(ConfigRecord(items=items).SerializeToString())


def _value(value: Any) -> ConfigRecordValue:
    items = value if isinstance(value, list) else [value]
    # Unlike Flower, Java takes an empty list for one of integers.
    kind = next(k for k in _FIELDS if all(isinstance(i, k) for i in items)) if items else int
    unsigned = kind is int and max(items, default=0) >= 2**63
    one, many = ("uint64", "uint_list") if unsigned else _FIELDS[kind]
    field: dict[str, Any] = {many: {"vals": items}} if isinstance(value, list) else {one: items[0]}
    return ConfigRecordValue(**field)

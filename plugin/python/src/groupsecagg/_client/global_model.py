"""The arrays of a request, as the base that an update is measured from."""

from collections.abc import Mapping

from flwr.app import ArrayRecord, Message

from .._core.encoding.update_schema import MAIN, Name, TensorSchema, UpdateSchema
from .._flower.npy import Tensor
from . import model_digest


class GlobalModel:
    """It is read before the app runs, since the app may change the request's records."""

    def __init__(self, request: Message, federated: bool, weighted_by: str) -> None:
        records = request.content.array_records
        self.only_record = next(iter(records)) if len(records) == 1 else None
        self.tensors: dict[Name, Tensor] = {}
        for record in model_digest.in_order(records):
            self.tensors |= read(MAIN if len(records) == 1 else record, records[record])
        self.schema = UpdateSchema(schemas(self.tensors))
        self.federated = federated
        self.weighted_by = weighted_by
        # Without a federation the server is trusted, so a checksum of the values is enough.
        steering = model_digest.instructions(request, weighted_by) if federated else []
        self.digest = model_digest.of(self.tensors, steering, against_lies=federated)

    def base(self, name: Name, shape: tuple[int, ...]) -> Tensor | None:
        """Returns what a tensor's change is taken from: its namesake of the same shape, if any."""
        known = self.tensors.get(name)
        return known if known is not None and known.shape == shape else None


def read(record: str, arrays: ArrayRecord) -> dict[Name, Tensor]:
    tensors = {}
    for entry, array in arrays.items():
        name = Name(record, entry)
        try:
            tensors[name] = Tensor.read(bytes(array.data))
        except ValueError as error:
            raise ValueError(f"tensor '{name}' {error}") from None
    return tensors


def schemas(tensors: Mapping[Name, Tensor]) -> list[TensorSchema]:
    return [TensorSchema(name, tensor.dtype, tensor.shape) for name, tensor in tensors.items()]

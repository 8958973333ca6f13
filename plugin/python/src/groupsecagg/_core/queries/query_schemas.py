"""Which replies to a query can be summed.

They need the same names and shapes. Their types may differ, since a site with no rows easily
reports the integer 0 where the others report a float.
"""

from ..encoding.update_schema import Name, UpdateSchema
from . import term_type


def fills(own: UpdateSchema, wanted: UpdateSchema) -> bool:
    """Returns whether a reply can fill the round's vector. No float goes where integers do."""
    if wanted.metrics or _kinds(own) != _kinds(wanted):
        return False
    floats = {name for name, dtype, _ in own.tensors if dtype in term_type.FLOATS}
    return all(
        dtype in (term_type.FLOATS if name in floats else term_type.ALL)
        for name, dtype, _ in wanted.tensors
    )


def _kinds(schema: UpdateSchema) -> dict[Name, object]:
    return {name: (dtype in term_type.METRICS, shape) for name, dtype, shape in schema.tensors}

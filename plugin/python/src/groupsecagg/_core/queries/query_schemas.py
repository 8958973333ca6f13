"""Which replies to a query can be summed.

They need the same names and shapes. A schema tells arrays from metrics, and says nothing of an
entry's own type, which travels under the mask.
"""

from ..encoding.update_schema import Name, UpdateSchema

# What stands for the type of every array, and of every metric. A metric's shape is empty for one
# number, and otherwise its length.
ARRAY = "float64"
METRIC = "real"


def fills(own: UpdateSchema, wanted: UpdateSchema) -> bool:
    """Returns whether a reply can fill the round's vector."""
    return not wanted.metrics and _kinds(own) == _kinds(wanted)


def _kinds(schema: UpdateSchema) -> dict[Name, object]:
    return {name: (dtype, shape) for name, dtype, shape in schema.tensors}

"""Sizes past which a setting or a message is refused before anything is allocated for it."""

CAPABILITIES = 256
CLIENTS = 4096
TENSORS = 65_536
METRICS = 65_536
QUERY_VALUES = 10_000_000
PARAMETERS = 8_000_000_000
# The parameters of a vector that is one segment, as in wire versions 1 and 2.
UNSEGMENTED_PARAMETERS = 250_000_000
DIMENSION = 2**31 - 1
EXAMPLES = 1_000_000_000_000

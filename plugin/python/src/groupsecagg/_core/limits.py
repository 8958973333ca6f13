"""Sizes past which a setting or a message is refused before anything is allocated for it."""

CAPABILITIES = 256
CLIENTS = 4096
TENSORS = 65_536
METRICS = 65_536
PARAMETERS = 250_000_000
EXAMPLES = 1_000_000_000_000

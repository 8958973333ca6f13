"""The wire versions that this client speaks, by number, from the oldest."""

from ..wire_version import WireVersion
from .version1 import VERSION_1
from .version2 import VERSION_2
from .version3 import VERSION_3

VERSIONS: dict[int, WireVersion] = {1: VERSION_1, 2: VERSION_2, 3: VERSION_3}

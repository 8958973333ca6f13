"""What the server says before the app runs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..encoding.update_schema import Name
from ..encoding.vector_layout import Noise
from .packet import RoundId

if TYPE_CHECKING:
    from .wire_version import WireVersion


class Invitation(NamedTuple):
    round_id: RoundId
    # The versions that the round may use.
    versions: Sequence["WireVersion"]
    # Narrow ranges, for a round in version 2. A client may say whether its update fits them.
    proposed: Mapping[Name, float]
    # Whether to announce a key for a later round beside the masked update.
    wants_key_ahead: bool = False
    noise: Noise | None = None

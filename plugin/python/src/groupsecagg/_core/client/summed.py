"""The step that masks the update a second time, for the same sum."""

from dataclasses import dataclass
from typing import NamedTuple

from .. import keys, pairwise
from ..encoding.update_encoder import Contribution
from ..policy import refine_checks
from ..policy.mask_checks import CheckedMaskRequest
from ..policy.policy import Policy
from ..policy.survivor_checks import CheckedSurvivors
from ..refusal import refusing
from ..wire.packet import Packet
from ..wire.refine_request import RefineRequest
from ..wire.refined_update import RefinedUpdate
from . import vectors
from .idle import Answered


class HeldUpdate(NamedTuple):
    """What a client keeps after masking, in a round whose sum may be refined."""

    own: Contribution
    # What it shares with each peer that could be its neighbour on the survivors' ring.
    secrets: dict[int, bytes]


@dataclass(frozen=True, repr=False, eq=False)
class Summed:
    """The update is in the sum of these survivors, which may turn out void or too coarse."""

    checked: CheckedMaskRequest
    survivors: CheckedSurvivors
    held: HeldUpdate

    def refine(self, policy: Policy, request: RefineRequest) -> tuple[Answered, Packet]:
        """Masks the same update once more, under pairwise keys among the same survivors."""
        refine = refine_checks.check(request, self.survivors, policy)
        (first, index), own = self.checked, self.held.own
        # Check 19: the encoder refuses ranges that would overflow.
        with refusing("impossible-settings"):
            encoder = vectors.refinement_encoder(self.checked, refine, policy, own.examples)
        place, colluders = self.survivors.index(index), first.parameters.colluders
        ring = (
            self.survivors[k] for k in pairwise.neighbours(place, len(self.survivors), colluders)
        )
        seeds = keys.refinement_seeds({k: self.held.secrets[k] for k in ring}, index, refine.digest)
        vector = vectors.encode(own, encoder, 1, first.envelope.version, refine.digest)
        pairwise.mask(index, seeds, vector)
        return Answered(), RefinedUpdate(vector).encode(first.envelope)

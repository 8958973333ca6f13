"""Turns a client's update into the vector that a request asks for, before it is masked."""

import numpy as np

from ..encoders.clipping_encoder import ClippingEncoder
from ..encoders.measuring_encoder import MeasuringEncoder
from ..encoders.noisy_encoder import NoisyEncoder
from ..encoding import checksum
from ..encoding.update_encoder import Contribution, UpdateEncoder
from ..policy.mask_checks import CheckedMaskRequest
from ..policy.policy import Policy
from ..policy.refine_checks import CheckedRefineRequest
from ..queries.term_encoder import TermEncoder
from ..segments import Segments
from ..wire.wire_version import WireVersion


def encoder(checked: CheckedMaskRequest, policy: Policy, examples: float) -> UpdateEncoder:
    request, index = checked
    layout, (_, clients, survivors, colluders) = request.layout, request.parameters
    if layout.query:
        return TermEncoder(layout.schema, clients)
    if layout.noise is not None:
        return NoisyEncoder(layout, layout.noise, clients, survivors - colluders)
    share, strict = request.weight(examples), policy.is_strict_federation
    if layout.refinable:
        announced = request.weight(request.members[index].examples)
        return MeasuringEncoder(layout, clients, share, announced, strict)
    return ClippingEncoder(layout, clients, share, strict, policy.lets_ranges_follow)


def refinement_encoder(
    first: CheckedMaskRequest, refine: CheckedRefineRequest, policy: Policy, examples: float
) -> UpdateEncoder:
    clients, share = first.request.parameters.clients, first.request.weight(examples)
    return MeasuringEncoder(refine.layout, clients, share, None, policy.is_strict_federation)


def encode(
    own: Contribution, by: UpdateEncoder, pieces: int, version: WireVersion, transcript: bytes
) -> Segments:
    """Returns the weighted update with its checksum, padded to so many pieces of even size."""
    vector = Segments.zeros(pieces, 2 * -(-by.symbols // (2 * pieces)), version.segment_symbols)
    # If the app has told NumPy to raise on underflow, the data could cause a refusal here.
    with np.errstate(all="ignore"):
        by.encode(own, vector)
    checksum.append(vector, transcript)
    return vector

"""A vector with a client's share of the noise, and nothing else that depends on its data."""

import math
from collections.abc import Iterator

import numpy as np

from .. import accountant
from ..discrete_gaussian import LEAST_SIGMA, MOST_SIGMA, DiscreteGaussian
from ..encoding.quantiser import Quantiser
from ..encoding.scale import Scale
from ..encoding.update import Blocks
from ..encoding.update_encoder import Contribution
from ..encoding.vector_layout import Noise, VectorLayout
from ..field import Q, wrap_negatives
from ..refusal import require
from ..segments import Segments

# The sum has room for this many standard deviations, which noise passes with probability < 1e-31.
_ROOM = 12
# Covers the floating-point error in the norm of the largest model.
_MARGIN = 1 - 1e-7
_NOISE_BLOCK = 1 << 18


class NoisyEncoder:
    """Weights are equal. Rounding lengthens an update by under √L steps, which the noise covers."""

    def __init__(self, layout: VectorLayout, noise: Noise, clients: int, honest: int) -> None:
        """`honest` is the fewest survivors who do not collude. Their noise must suffice."""
        schema, sizes = layout.schema, layout.schema.sizes
        require(
            not layout.scales and not schema.metrics,
            "a round with noise has no ranges or metrics; check the server",
        )
        rounding = math.sqrt(sum(sizes))
        per_step = accountant.multiplier_for(noise.multiplier, sum(sizes)) / math.sqrt(honest)
        summed = _ROOM * math.sqrt(clients) * per_step
        # The steps that stand for the clipping norm.
        self.steps = steps = math.floor(
            min(
                (MOST_SIGMA - 1) / per_step - rounding,
                (Q // 2 - clients - summed * rounding) / (clients + summed),
            )
        )
        require(steps >= 1, "so much noise does not fit in the sum; lower the noise multiplier")
        self._names = [tensor.name for tensor in schema.tensors]
        self._clip_norm = noise.clip_norm
        self._sigma = max(LEAST_SIGMA, per_step * (steps + rounding))
        # The share of the field that one client's clipping norm takes.
        self._share = steps / (Q // 2 - clients)
        self._quantiser = Quantiser(sizes, [Scale(noise.clip_norm)] * len(sizes), clients)
        self.symbols = self._quantiser.symbols + 1

    def encode(self, own: Contribution, vector: Segments) -> None:
        # Noise hides the grid that the values lie on, so they are not spread.
        update = ((blocks, None) for blocks in self._clipped(own))
        self._quantiser.encode(update, self._share, vector)
        gaussian, values = DiscreteGaussian(self._sigma), self._quantiser.symbols
        for at in range(0, values, _NOISE_BLOCK):
            noise = gaussian.sample(min(_NOISE_BLOCK, values - at)).view(np.uint32)
            wrap_negatives(noise)
            vector.add(at, noise)

    def _clipped(self, own: Contribution) -> Iterator[Blocks]:
        """Measures in units of the largest change, so that no square overflows."""
        unit = max(map(own.largest, self._names), default=0) or 1.0
        scaled = (block / unit for name in self._names for block in own.changes(name))
        norm = math.sqrt(sum(float(np.square(block, out=block).sum()) for block in scaled))
        factor = min(unit, _MARGIN * self._clip_norm / max(norm, 1))
        return ((block / unit * factor for block in own.changes(name)) for name in self._names)

"""A vector that clips to its ranges: values, clip counts, largest changes and hidden metrics."""

import numpy as np

from ..encoding import wide_numbers
from ..encoding.quantiser import Quantiser
from ..encoding.update_encoder import Contribution
from ..encoding.vector_layout import VectorLayout
from ..field import Q
from ..segments import Segments
from . import hidden_metrics


class ClippingEncoder:
    """`share` is the client's weight in the sum. Without `measure`, largest changes stay zero."""

    def __init__(
        self, layout: VectorLayout, clients: int, share: float, spread_integers: bool, measure: bool
    ) -> None:
        self._schema, self._scales = layout.schema, layout.scales
        self._clients, self._share, self._spread_integers = clients, share, spread_integers
        self._measure = measure and layout.has_measurements
        self._quantiser = Quantiser(self._schema.sizes, layout.scales, clients)
        self._largest_at = self._quantiser.symbols + len(self._schema.tensors)
        measurements = len(self._schema.tensors) if layout.has_measurements else 0
        self._metrics_at = self._largest_at + wide_numbers.SYMBOLS * measurements
        self.symbols = self._metrics_at + hidden_metrics.SYMBOLS * self._schema.metric_values + 1

    def encode(self, own: Contribution, vector: Segments) -> None:
        names = [tensor.name for tensor in self._schema.tensors]
        update = ((own.changes(name), own.spread(name, self._spread_integers)) for name in names)
        clipped = self._quantiser.encode(update, self._share, vector)
        # Capped, so that the summed counts cannot wrap round to zero.
        most = (Q - 1) // self._clients
        vector.write(self._quantiser.symbols, np.array([min(n, most) for n in clipped], np.uint32))
        if self._measure and names:
            sizes = [
                min(wide_numbers.LARGEST, own.largest(name) / scale.range)
                for name, scale in zip(names, self._scales, strict=True)
            ]
            # An exact size would be a second equation in a tensor's values, beside their sum.
            wide = wide_numbers.encode(sizes, 1, self._clients)
            vector.write(self._largest_at, wide.ravel())
        metrics = hidden_metrics.encode(own, self._schema, self._share, self._clients)
        vector.write(self._metrics_at, metrics)

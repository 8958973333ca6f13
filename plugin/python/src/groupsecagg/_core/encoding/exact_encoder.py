"""A vector with no noise: values, clip counts, and in version 2 largest changes and metrics."""

import numpy as np

from .. import keys
from ..field import Q, Symbols
from ..policy.policy import Policy
from ..wire.mask_request import MaskRequest
from . import wide_numbers
from .contribution import Contribution
from .quantiser import Quantiser
from .update_schema import UpdateSchema

# A metric's value is followed by a symbol that is 0 unless some client's was not a number.
_METRIC_SYMBOLS = wide_numbers.SYMBOLS + 1
# Each metric is blurred by up to this part of itself, or its rounding would mark it in a sum.
_BLUR = 2.0**-21


class ExactEncoder:
    def __init__(self, request: MaskRequest, form: UpdateSchema, policy: Policy) -> None:
        self._request, self._form, self._policy = request, form, policy
        self._clients = request.terms.clients
        self._quantiser = Quantiser(form.sizes, request.scales, self._clients)
        self._largest_at = self._quantiser.symbols + len(form.tensors)
        sizes = len(form.tensors) if request.envelope.version > 1 else 0
        self._metrics_at = self._largest_at + wide_numbers.SYMBOLS * sizes
        # The length before padding, with the checksum.
        self.symbols = self._metrics_at + _METRIC_SYMBOLS * form.metric_values + 1

    def encode(self, own: Contribution, vector: Symbols) -> None:
        """Fills a vector of zeros."""
        share = self._request.share(own.examples)
        names = [tensor.name for tensor in self._form.tensors]
        update = (
            (own.changes(name), own.spread(name, self._policy.is_strict_federation))
            for name in names
        )
        clipped = self._quantiser.encode(update, share, vector)
        # Capped, so that the summed counts cannot wrap round to zero.
        most = (Q - 1) // self._clients
        vector[self._quantiser.symbols : self._largest_at] = [min(n, most) for n in clipped]
        if self._policy.lets_ranges_follow and self._metrics_at > self._largest_at:
            largest = np.array([own.largest(name) for name in names])
            # An exact size would be a second equation in a tensor's values, beside their sum.
            largest *= 0.5 + keys.symbols(keys.new_seed(), len(names)) / Q
            with np.errstate(over="ignore"):
                largest /= [scale.range for scale in self._request.scales]
            wide = wide_numbers.encode(np.minimum(wide_numbers.LARGEST, largest), self._clients)
            vector[self._largest_at : self._metrics_at] = wide.ravel()
        if self._form.metric_values:
            self._encode_metrics(own, share, vector[self._metrics_at : self.symbols - 1])

    def _encode_metrics(self, own: Contribution, share: float, out: Symbols) -> None:
        values = np.array([v for m in self._form.metrics for v in own.metric(m.name)], np.float64)
        numbers = np.abs(values) <= wide_numbers.LARGEST
        # The others stay random: a sum that merely lacked a value could be a sum of too few.
        out[:] = keys.symbols(keys.new_seed(), len(out))
        rows = out.reshape(-1, _METRIC_SYMBOLS)
        blur = 1 + _BLUR * (keys.symbols(keys.new_seed(), len(values)) * (2 / Q) - 1)
        rows[numbers, :-1] = wide_numbers.encode(
            values[numbers] * share * blur[numbers], self._clients
        )
        rows[numbers, -1] = 0

"""A vector that clips nothing: values, flags, hidden metrics, the void mark and measurements.

A client whose update does not fit sends random symbols for all but the measurements, and the sum is
then void. A clipped sum beside the exact one would reveal that client's excess, and a sum that was
only partly void could be compared with the next round's.
"""

from itertools import accumulate

import numpy as np

from .. import keys
from ..encoding import measurement
from ..encoding.quantiser import Quantiser
from ..encoding.spread import Spread
from ..encoding.update import Blocks
from ..encoding.update_encoder import Contribution
from ..encoding.update_schema import Name
from ..encoding.vector_layout import VectorLayout
from ..refusal import require
from ..segments import Segments
from . import hidden_metrics

# The void mark, and each value's flags, are zero or random. Two random symbols add up to zero with
# probability 2^-62, and their sum does not tell how many clients sent some.
_MARK_SYMBOLS = 2
_FLAGS = 2


class MeasuringEncoder:
    """`share` is the client's weight in the sum, and `announced` that of the count it announced.

    A refinement has no `announced`. The server has measured the whole sum by then, so no client is
    held to a part of the range. It measures nothing, since a second blurred size would sharpen the
    first.
    """

    def __init__(
        self,
        layout: VectorLayout,
        clients: int,
        share: float,
        announced: float | None,
        spread_integers: bool,
    ) -> None:
        self._schema, self._scales = schema, scales = layout.schema, layout.scales
        self._clients, self._share, self._spread_integers = clients, share, spread_integers
        self._quantiser = Quantiser(schema.sizes, scales, clients)
        require(
            not any(scale.flagged and scale.packed for scale in scales),
            "a tensor with flags cannot be packed; check the server",
        )
        # Half of the range is shared out by weight and half equally, so that a light client may
        # take long steps.
        self._part = 1 if announced is None else (announced + 1 / clients) / 2
        self._formats = [measurement.of(t.dtype) for t in schema.tensors if announced is not None]

        flagged = sum(size for size, s in zip(schema.sizes, scales, strict=True) if s.flagged)
        self._metrics_at = self._quantiser.symbols + _FLAGS * flagged
        mark_at = self._metrics_at + hidden_metrics.SYMBOLS * schema.metric_values
        self._measurements_at = mark_at + _MARK_SYMBOLS
        self.symbols = self._measurements_at + 2 * sum(its.symbols for its in self._formats) + 1

    def encode(self, own: Contribution, vector: Segments) -> None:
        names = [tensor.name for tensor in self._schema.tensors]
        spreads = [self._spread(own, name) for name in names]
        # The size of each tensor's largest change and of its largest value, once they are spread.
        reaches = [
            (own.largest(name) + extra, own.largest_value(name) + extra)
            for name, extra in zip(names, (s.reach if s else 0 for s in spreads), strict=True)
        ]
        if all(
            reach[scale.from_zero] * self._share <= scale.range * self._part
            and (scale.flagged or not own.replaces_infinity(name))
            for name, scale, reach in zip(names, self._scales, reaches, strict=True)
        ):
            values = (
                _finite(own.values(name)) if scale.from_zero else own.changes(name)
                for name, scale in zip(names, self._scales, strict=True)
            )
            update = zip(values, spreads, strict=True)
            self._quantiser.encode(update, self._share, vector, clip=False)
            self._flag_infinities(own, vector)
            metrics = hidden_metrics.encode(own, self._schema, self._share, self._clients)
            vector.write(self._metrics_at, metrics)
        else:
            for columns, block in keys.blocks([keys.new_seed()], self._measurements_at):
                vector.write(columns.start, block[0])
        self._measure(reaches, vector)

    def _spread(self, own: Contribution, name: Name) -> Spread | None:
        """No value moves by more than the largest change, whatever the range."""
        spread = own.spread(name, self._spread_integers)
        return spread and spread._replace(widest=2 * own.largest(name))

    def _flag_infinities(self, own: Contribution, vector: Segments) -> None:
        """An infinity of the global model stays if any client keeps it, as in plain FedAvg.

        Such a client sends random symbols as that value's flags, and as the value itself, so that
        the sum of the other clients does not show.
        """
        at, flags_at = 0, self._quantiser.symbols
        for tensor, scale in zip(self._schema.tensors, self._scales, strict=True):
            if not scale.flagged:
                at += scale.symbols(tensor.size)
                continue
            for block in own.values(tensor.name):
                # Both places hold zeros so far wherever the value is infinite.
                kept = np.isinf(block)
                for start, places in (at, kept), (flags_at, kept.repeat(_FLAGS)):
                    vector.add(start, keys.symbols(keys.new_seed(), len(places)) * places)
                at, flags_at = at + len(block), flags_at + _FLAGS * len(block)

    def _measure(self, reaches: list[tuple[float, float]], vector: Segments) -> None:
        lengths = (2 * its.symbols for its in self._formats)
        places = list(accumulate(lengths, initial=self._measurements_at))
        for format_ in set(self._formats):
            tensors = [i for i, its in enumerate(self._formats) if its == format_]
            sizes = [size for i in tensors for size in reaches[i]]
            rows = format_.encode(sizes, self._share, self._clients).reshape(len(tensors), -1)
            for i, row in zip(tensors, rows, strict=True):
                vector.write(places[i], row)


def _finite(blocks: Blocks) -> Blocks:
    return (np.nan_to_num(block, copy=False, posinf=0, neginf=0) for block in blocks)

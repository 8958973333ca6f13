"""A hidden metric's rounding must not mark it in the sum."""

from types import SimpleNamespace

import numpy as np
from groupsecagg._core.encoders import hidden_metrics
from groupsecagg._core.field import Q


def test_each_value_is_blurred_by_more_than_a_float32s_rounding_and_less_than_a_millionth():
    values = [0.75] * 200
    metrics = [SimpleNamespace(name="accuracy")]
    form = SimpleNamespace(metrics=metrics, metric_values=len(values))
    vector = hidden_metrics.encode(SimpleNamespace(metric=lambda name: values), form, 1.0, 3)
    rows = ((vector.astype(np.int64) + Q // 2) % Q - Q // 2).reshape(len(values), -1).tolist()
    sent = np.array([sum(d << 8 * j for j, d in enumerate(row[:-1])) / 2**72 for row in rows])
    errors = sent / values - 1
    assert np.abs(errors).max() < 5e-7
    assert errors.std() > 2e-7

"""Hidden metrics: neither a value's rounding nor the app's order may show."""

from types import SimpleNamespace

import numpy as np
from client_rig import Node, own_tickets, training  # noqa: F401
from groupsecagg._core.encoders import hidden_metrics
from groupsecagg._core.field import Q
from scripted_server import ScriptedServer, moved


def units_sent(values):
    metrics = [SimpleNamespace(name="accuracy")]
    form = SimpleNamespace(metrics=metrics, metric_values=len(values))
    vector = hidden_metrics.encode(SimpleNamespace(metric=lambda name: values), form, 1.0, 3)
    rows = ((vector.astype(np.int64) + Q // 2) % Q - Q // 2).reshape(len(values), -1).tolist()
    return [sum(d << 8 * j for j, d in enumerate(row[:-1])) for row in rows]


def test_each_value_is_blurred_by_more_than_a_float32s_rounding_and_less_than_a_millionth():
    errors = np.array([units / 2**72 for units in units_sent([0.75] * 200)]) / 0.75 - 1
    assert np.abs(errors).max() < 5e-7
    assert errors.std() > 2e-7


def test_a_huge_value_has_a_random_fraction_so_that_a_small_one_does_not_show_in_the_sum():
    assert len({units % 2**72 for units in units_sent([1.5e16] * 200)}) == 200


def test_the_order_of_the_names_is_not_announced():
    server = ScriptedServer(3, 3, 3, 0)
    server.nodes[0] = Node(training(moved, gout=0.9, flu=0.1), hide_metrics=True)
    server.round += 1
    announced = server.train(0)["groupsecagg"]["packet-3"]
    assert announced.rindex(b"flu") < announced.rindex(b"gout")

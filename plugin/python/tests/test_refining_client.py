"""What a client's terms of a refinable sum show, and how long it keeps its update."""

import time

import numpy as np
import pytest
from client_rig import Node, message, own_tickets, training  # noqa: F401
from flwr.app import Message, MetricRecord, RecordDict
from groupsecagg._core import pairwise
from groupsecagg._core.field import Q
from groupsecagg._core.scheme import PAIRWISE
from scripted_server import MODEL, Refused, ScriptedServer, blob, moved, u32

# The places in the vector of the model's 40 values, with no flags and no metrics.
VALUES, MARK, CHANGE, VALUE = slice(40), slice(40, 42), slice(42, 82), slice(82, 122)


def server_of(*trainings, **terms):
    """Return a server whose clients have trained for a refinable pairwise round."""
    server = ScriptedServer(3, len(trainings), len(trainings), 1)
    server.nodes = [Node(training(train, loss=2.0), hide_metrics=True) for train in trainings]
    server.terms[0] = PAIRWISE
    vars(server).update(refinable=True, **terms)
    return server.next_round()


def by(step):
    return lambda model: {"w": model["w"] + np.float32(step)}


def signed_sum(payloads):
    total = sum(np.frombuffer(payload, "<u4").astype(np.int64) for payload in payloads)
    return (total + Q // 2) % Q - Q // 2


def first_sum(server):
    return signed_sum(server.mask(k)["groupsecagg"]["symbols"] for k in server.all)


def second_sum(server, **terms):
    return signed_sum(server.refine(k, server.all, **terms) for k in server.all)


def mean(symbols, limit, clients=3):
    return symbols * limit / (Q // 2 - clients)


def measured(digits):
    return sum(digit << 8 * place for place, digit in enumerate(digits.tolist())) / 2**160


def looks_random(symbols):
    """The true sums in these tests are zero, or all within a few steps of each other."""
    return symbols.all() and np.median(np.diff(np.sort(symbols))) > 10_000


def test_a_sum_that_fits_has_no_mark_and_blurred_measurements():
    sums = [first_sum(server_of(moved, moved, moved)) for _ in range(8)]
    for total in sums:
        np.testing.assert_allclose(mean(total[VALUES], 8), 0.25, atol=1e-6)
        assert not total[MARK].any()
        assert measured(total[VALUE]) == pytest.approx(1.25, rel=0.501)
    changes = [measured(total[CHANGE]) for total in sums]
    assert changes == pytest.approx([0.25] * 8, rel=0.501)
    assert np.ptp(changes) > 0.005


def test_one_update_that_does_not_fit_hides_every_value_and_metric_until_the_refinement():
    server = server_of(by(0), by(0), by(30), metrics=[blob(b"") + blob(b"loss") + u32(0, 1)])
    total = first_sum(server)
    # The values, the metric and the mark. The metric's last symbol would be zero.
    assert looks_random(total[: 40 + 17 + 2])
    assert measured(total[59:99]) == pytest.approx(10, rel=0.501)
    total = second_sum(server, limit=32.0, with_metrics=True)
    np.testing.assert_allclose(mean(total[VALUES], 32), 10, atol=1e-5)
    assert measured(total[40:56]) * 2**88 == pytest.approx(2, rel=1e-6)
    assert total[56:59].tolist() == [0, 0, 0]
    assert len(total) == 60, "it measures nothing again"


def test_a_refinement_does_not_clip_either():
    server = server_of(by(0), by(0), by(30))
    first_sum(server)
    assert looks_random(second_sum(server, limit=9.0)[: MARK.stop])


def test_a_kept_infinity_hides_the_other_clients_values_at_its_place():
    def observing(kept):
        return lambda model: {"w": np.where(np.arange(40) < kept, model["w"], np.float32(0.3))}

    infinite = {"w": np.full(40, np.inf, "f4")}
    clients = observing(0), observing(0), observing(5)
    total = first_sum(server_of(*clients, model=infinite, flagged=True))
    assert looks_random(total[:5])
    assert looks_random(total[40:50])
    np.testing.assert_allclose(mean(total[5:40], 8), 0.3, atol=1e-6)
    assert not total[50:122].any()
    assert looks_random(first_sum(server_of(*clients, model=infinite))[: MARK.stop])


def test_a_second_sum_does_not_average_the_spreading_away():
    def on_a_grid(model):
        return {"w": (2 + np.arange(40) / 64).astype("f4")}

    server = server_of(on_a_grid, on_a_grid, on_a_grid)
    change = on_a_grid(MODEL)["w"].astype("f8") - MODEL["w"]
    first = mean(first_sum(server)[VALUES], 8) - change
    second = mean(second_sum(server, limit=4.0)[VALUES], 4) - change
    assert first.std() > 1e-3
    np.testing.assert_allclose(second, first, rtol=0, atol=1e-7)


def test_clients_that_are_shown_different_refine_requests_reveal_nothing():
    server = server_of(by(0), by(0), by(0))
    first_sum(server)
    replies = [server.refine(k, server.all, deadline=2**62 + (k == 0)) for k in server.all]
    assert looks_random(signed_sum(replies))


def test_survivors_refine_among_themselves_and_for_no_other_list():
    server, survivors = ScriptedServer(3, 7, 5, 1), [0, 2, 3, 5, 6]
    server.refinable = True
    server.next_round().mask_all()
    for k in survivors:
        server.unmask(k, survivors)
    total = signed_sum(server.refine(k, survivors) for k in survivors)
    np.testing.assert_allclose(mean(total[VALUES], 1, 7), 0.25 * 5 / 7, atol=1e-6)
    with pytest.raises(Refused, match="repeated-step"):
        server.refine(1, server.all)
    server.unmask(1, server.all)
    with pytest.raises(Refused, match="bad-survivors"):
        server.refine(1, [0, 1, 2, 3, 5, 6])


@pytest.mark.parametrize("ending", ["refinement", "refusal", "invitation", "plain message"])
def test_the_update_is_kept_until(ending):
    server = ScriptedServer(3, 3, 3, 1)
    server.terms[0], server.refinable = PAIRWISE, True
    node = server.next_round().mask_all().nodes[0]
    assert moved(MODEL)["w"].tobytes() in node.held()
    if ending == "refinement":
        server.refine(0, server.all)
    elif ending == "refusal":
        with pytest.raises(Refused):
            server.refine(0, [0, 1])
    elif ending == "invitation":
        server.round += 1
        server.train(0, moved(moved(MODEL)))
    else:
        metrics = RecordDict({"metrics": MetricRecord({"num-examples": 1})})
        node.app.evaluate()(lambda request, context: Message(metrics, reply_to=request))
        server.deliver(0, message("evaluate"))
    assert moved(MODEL)["w"].tobytes() not in node.held()


def test_a_deadline_that_passes_while_it_refines_stops_the_reply(monkeypatch):
    server, mask, now = server_of(moved, moved, moved).mask_all(), pairwise.mask, time.time

    def slow_mask(*arguments):
        mask(*arguments)
        monkeypatch.setattr(time, "time", lambda: now() + 61)

    monkeypatch.setattr(pairwise, "mask", slow_mask)
    with pytest.raises(Refused, match="deadline-passed"):
        server.refine(0, server.all, deadline=int(1000 * now()) + 60_000)
    assert not [name for name in server.nodes[0].context.state if ".reply." in name]

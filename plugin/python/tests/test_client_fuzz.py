"""Seeded damage to each request. Its CRC is mended, so that it reaches the client's parsers."""

import copy
import itertools
import logging
import random

import pytest
from client_rig import message, record
from flwr.app import Array, ArrayRecord, ConfigRecord, Message, RecordDict
from fuzz import CASES, damage
from groupsecagg import SecureClientApp
from groupsecagg._core.client import ticket
from groupsecagg._core.scheme import PAIRWISE
from groupsecagg._core.wire.packet import Packet
from scripted_server import ENTRIES, MODEL, TYPES, ScriptedServer, blob, items, u32


@pytest.fixture(autouse=True)
def reusable_state(monkeypatch):
    """Let each damaged request meet the same state, which a client would otherwise refuse."""
    monkeypatch.setattr(ticket, "redeem", lambda _: ticket.Redeemed.NOW)


def reasons(node, requests, caplog):
    """Return each refusal's reason, or None, from the same state each time."""
    caplog.set_level(logging.ERROR, "flwr")
    app = SecureClientApp(node.app)
    replies = [app(request, copy.deepcopy(node.context)) for request in requests]
    found = [reply.error.reason if reply.has_error() else None for reply in replies]
    for reason in filter(None, found):
        assert "threw" not in reason
        assert "; " in reason or ": " in reason or "must" in reason, "it is one of ours"
    return found


def ask_for_a_sum(server):
    server.category, server.ranges, server.packed = "query", [], []
    server.tensors = [blob(b"ages") + blob(b"bins") + blob(b"float64") + items([u32(2)])]
    for node in server.nodes:
        node.app.query()(
            lambda request, _: Message(
                RecordDict({"ages": record({"bins": [3, 4]})}), reply_to=request
            )
        )


def due_request(version, kind, variant, folder):
    """Return a server, and the request of this kind that its first client now waits for."""
    if kind == 4:
        server = ScriptedServer.federated(version, folder, 5, 4, 1).next_round().mask_all()
        return server, server.confirm_request(server.all)
    server = ScriptedServer(version, 5, 4, 1)
    server.refinable = variant == "refinable"
    if variant == "pairwise":
        server.terms, server.later = [PAIRWISE, 5, 5, 1], True
    elif variant == "query":
        ask_for_a_sum(server)
    server.next_round()
    if kind == 2:
        return server, server.mask_request()
    if kind == 6:
        return server, server.mask_all().unmask_request(0, server.all)
    server.mask_all().unmask(0, server.all)
    return server, server.refine_request(server.all)


@pytest.mark.parametrize(
    ("version", "kind", "variant"),
    [
        *itertools.product([1, 2, 3], [2, 4, 6], ["clipping"]),
        *itertools.product([3], [2], ["refinable", "pairwise", "query"]),
        (3, 8, "refinable"),
    ],
)
def test_damaged_requests_are_refused_in_our_own_words(version, kind, variant, tmp_path, caplog):
    server, good = due_request(version, kind, variant, tmp_path)
    rng = random.Random(kind)
    damaged = sorted({Packet.of(damage(good[:-4], rng)).header for _ in range(CASES)} - {good})
    requests = [
        message(TYPES[kind], {"groupsecagg": ConfigRecord({"packet": header})})
        for header in [good, *damaged]
    ]
    first, *rest = reasons(server.nodes[0], requests, caplog)
    assert first is None
    assert len(set(rest)) > 8
    if kind in (4, 6):  # Another range, deadline or peer's key still makes a proper request.
        assert None not in rest


@pytest.mark.parametrize("version", [1, 2, 3])
def test_damaged_invitations_and_arrays_are_refused_in_our_own_words(version, caplog):
    server, rng = ScriptedServer(version, 5, 4, 1), random.Random(0)
    server.round = 1
    npy, requests = record(MODEL)["w"].data, []
    for _ in range(CASES // 2):
        requests += [server.invitation(), server.invitation()]
        header, key = requests[-1].content["groupsecagg"], ENTRIES[version]
        header[key] = Packet.of(damage(header[key][:-4], rng)).header
        array = Array("", (), "numpy.ndarray", damage(npy[:72], rng) + npy[72:])
        requests[-2].content["arrays"] = ArrayRecord({"w": array})
    assert len(set(reasons(server.nodes[0], requests, caplog))) > 8

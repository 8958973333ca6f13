"""A client in the pairwise design and in wire version 3, against a scripted server."""

import copy
import shutil
import time

import numpy as np
import pytest
from client_rig import Node, own_tickets, training  # noqa: F401
from flwr.app import Message, MetricRecord, RecordDict
from groupsecagg._client import message_codec
from groupsecagg._core import pairwise
from groupsecagg._core.field import Q
from groupsecagg._core.scheme import PAIRWISE
from groupsecagg._core.segments import Segments
from groupsecagg._core.wire.packet import Envelope, Kind, PacketWriter, RoundId
from groupsecagg._core.wire.versions import VERSIONS
from scripted_server import MODEL, Fields, Refused, ScriptedServer, blob, items, moved


def server_of(clients=4, colluders=1):
    server = ScriptedServer(3, clients, clients, colluders)
    server.terms[0], server.later = PAIRWISE, True
    return server.next_round()


def with_keys_ahead(server):
    """Return the invitation to the round after an honest one, with its mask request."""
    server.mask_all()
    server.members, server.round = dict(server.ahead), server.round + 1
    return server.invitation(mask=server.mask_request())


def move_clock(monkeypatch, seconds):
    now = time.time
    monkeypatch.setattr(time, "time", lambda: now() + seconds)


@pytest.mark.parametrize(("clients", "colluders"), [(3, 0), (3, 1), (4, 2), (7, 2), (8, 5)])
def test_the_masks_cancel_in_the_sum_of_all(clients, colluders):
    server = server_of(clients, colluders)
    replies = [server.mask(k)["groupsecagg"]["symbols"] for k in server.all]
    total = sum(np.frombuffer(symbols, "<u4").astype(np.int64) for symbols in replies) % Q
    np.testing.assert_allclose(total[:40] * 8 / (Q // 2 - clients), 0.25, atol=1e-6)
    assert len(total) == 58
    assert server.boxes == {k: [] for k in server.all}
    with pytest.raises(Refused, match=r"^\[groupsecagg/3 no-update\] this client holds no"):
        server.unmask(0, server.all, box=lambda owner: b"")


def test_a_steady_round_saves_neither_the_model_nor_the_update():
    server = server_of()
    server.deliver(0, with_keys_ahead(server))
    held = server.nodes[0].held()
    assert MODEL["w"].tobytes() not in held
    assert moved(MODEL)["w"].tobytes() not in held
    assert not server.nodes[0].context.state.array_records


def test_confirmation_is_impossible_even_for_a_client_without_an_identity():
    server = server_of()
    server.confirm = True
    with pytest.raises(Refused, match="impossible-settings"):
        server.mask(0)


def test_a_restored_state_does_not_mask_again():
    server = server_of()
    before = copy.deepcopy(server.nodes[0].context)
    server.mask(0)
    server.nodes[0].context = before
    with pytest.raises(Refused, match="repeated-step"):
        server.mask(0)


@pytest.mark.parametrize("fate", ["used", "unknown"])
def test_a_key_ahead_is_used_only_if_its_ticket_is_redeemed_now(fate, tmp_path):
    server = server_of()
    invitation = with_keys_ahead(server)
    if fate == "used":
        before = copy.deepcopy(server.nodes[0].context)
        server.deliver(0, invitation)
        server.nodes[0].context = before
    else:
        shutil.rmtree(next(tmp_path.glob("groupsecagg-tickets-*")))
    with pytest.raises(Refused, match="no-key-waiting"):
        server.deliver(0, invitation)


def test_an_invitation_takes_only_the_key_of_its_own_kind():
    server = server_of()

    @server.nodes[0].app.evaluate()
    def evaluate(request, context):
        metrics = MetricRecord({"num-examples": 1})
        return Message(RecordDict({"metrics": metrics}), reply_to=request)

    invitation = with_keys_ahead(server)
    server.run = bytes(16)
    server.deliver(0, server.invitation(category="evaluate"))
    assert "next" in server.deliver(0, invitation)["groupsecagg"]


def test_a_deadline_that_passes_while_it_masks_stops_the_reply(monkeypatch):
    server, mask = server_of(), pairwise.mask
    server.deadline = int(1000 * time.time()) + 60_000
    monkeypatch.setattr(pairwise, "mask", lambda *a: (mask(*a), move_clock(monkeypatch, 61)))
    with pytest.raises(Refused, match="deadline-passed"):
        server.mask(0)
    assert not [name for name in server.nodes[0].context.state if ".reply." in name]


def test_a_reply_is_repeated_only_until_the_deadline(monkeypatch):
    server = server_of()
    server.deadline = int(1000 * time.time()) + 60_000
    invitation = with_keys_ahead(server)
    first = server.deliver(0, invitation)["groupsecagg"]
    assert server.deliver(0, invitation)["groupsecagg"] == first
    move_clock(monkeypatch, 61)
    with pytest.raises(Refused, match="deadline-passed"):
        server.deliver(0, invitation)
    assert first["symbols"] not in server.nodes[0].held()


def test_the_latest_deadline_can_be_saved():
    server = server_of()
    server.deadline = 2**64 - 1
    server.mask_all().next_round()


def test_the_other_designs_run_in_version_3():
    server = ScriptedServer(3, 5, 4, 1).next_round().mask_all()
    assert server.unmask(0, server.all)


def test_an_announcement_is_of_version_3_alone_and_lists_its_capabilities():
    server = server_of()
    server.round += 1
    header = server.train(0)["groupsecagg"]
    assert [name for name in header if name.startswith("packet")] == ["packet-3"]
    assert Fields(header["packet-3"]).rest.endswith(
        items(map(blob, [b"pairwise", b"refinement", b"queries"]))
    )


@pytest.mark.parametrize(("examples", "text"), [(600, "600"), (1e-5, "0.00001")])
@pytest.mark.parametrize("hide", [False, True])
def test_an_unusable_update_is_refused_with_its_count(examples, text, hide):
    server = server_of()
    app = training(lambda model: {"w": model["w"] * np.nan}, examples)
    server.nodes[0] = Node(app, hide_metrics=hide)
    with pytest.raises(Refused) as refused:
        server.train(0)
    code = "app-failed" if hide else f"unusable-update {text}"
    assert str(refused.value).startswith(f"[groupsecagg/3 {code}] ")


def test_unusable_settings_are_refused_with_their_code():
    server = server_of()
    server.nodes[0] = Node(training(moved), {"groupsecagg-typo": "x"})
    with pytest.raises(Refused, match=r"^\[groupsecagg/3 bad-setting\] "):
        server.train(0)


@pytest.mark.parametrize(
    ("version", "symbols", "sizes"),
    [
        (2, 2**22 + 2, {"symbols": 2**22 + 2}),
        (3, 2**22, {"symbols": 2**22}),
        (3, 2**23 + 2, {"symbols": 2**22, "symbols-1": 2**22, "symbols-2": 2}),
    ],
)
def test_a_large_payload_is_cut_into_segments(version, symbols, sizes):
    vector = np.arange(symbols, dtype=np.uint32)
    envelope = Envelope(RoundId(bytes(16), 1), VERSIONS[version])
    segments = Segments.zeros(1, symbols, envelope.version.segment_symbols)
    segments.write(0, vector)
    packed = message_codec.pack(PacketWriter(Kind.MASKED, envelope).finish(*segments.parts), None)
    arrays = {name: array.numpy() for name, array in packed["groupsecagg.payload"].items()}
    assert {name: len(array) for name, array in arrays.items()} == sizes
    assert (np.concatenate(list(arrays.values())) == vector).all()


def test_the_log_names_a_round_whose_message_has_no_group(caplog):
    server = server_of()
    invitation = with_keys_ahead(server)
    assert not invitation.metadata.group_id
    with caplog.at_level("INFO", "flwr"):
        server.deliver(0, invitation)
    sent = "Round 2: this client's reply is sent only under a mask, apart from any metrics"
    assert caplog.messages[-1].startswith(sent)

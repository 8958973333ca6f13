"""A client whose Context.state is put back must not take a step twice."""

import copy
import functools
import shutil

import pytest
from client_rig import message, own_tickets  # noqa: F401
from groupsecagg._core.client.trained import Trained
from scripted_server import Refused, ScriptedServer


def twice(server, first, second, between=lambda: None):
    """Take a step with client 0, restore its state, and take another."""
    before = copy.deepcopy(server.nodes[0].context)
    one = first()
    server.nodes[0].context = before
    between()
    return one, second()


@pytest.mark.parametrize("version", [1, 2])
def test_it_does_not_seal_again_under_the_same_key_and_nonce(version):
    server = ScriptedServer(version, 5, 4, 1).next_round()
    with pytest.raises(Refused, match="state was restored"):
        twice(server, lambda: server.mask(0), lambda: server.mask(0))


def test_it_does_not_sign_a_second_list(tmp_path):
    server = ScriptedServer.federated(2, tmp_path, 5, 4, 1).next_round().mask_all()
    with pytest.raises(Refused, match="state was restored"):
        twice(server, lambda: server.sign(0, server.all), lambda: server.sign(0, [0, 1, 2, 3]))


def test_it_does_not_answer_a_second_list_and_is_back_next_round():
    server = ScriptedServer(2, 5, 4, 1).next_round().mask_all()
    with pytest.raises(Refused, match="state was restored"):
        twice(server, lambda: server.unmask(0, server.all), lambda: server.unmask(0, [0, 1, 2, 3]))
    assert server.next_round().mask_all().unmask(0, server.all)


def summed():
    """Return a server whose first client has answered in a round that may be refined."""
    server = ScriptedServer(3, 5, 4, 1)
    server.refinable = True
    server.next_round().mask_all()
    server.before_answer = copy.deepcopy(server.nodes[0].context)
    server.unmask(0, server.all)
    return server


@pytest.mark.parametrize("limit", [1.0, 2.0])
def test_it_does_not_refine_twice(limit):
    server = summed()
    refine = functools.partial(server.refine, 0, server.all)
    with pytest.raises(Refused, match="state was restored"):
        twice(server, refine, lambda: refine(limit=limit))


@pytest.mark.parametrize("ending", ["refusal", "invitation", "plain message"])
def test_it_does_not_refine_in_a_round_that_has_ended(ending):
    server = summed()
    request = server.refine_request(server.all)

    def end():
        if ending == "invitation":
            return server.next_round()
        with pytest.raises(Refused):
            server.refine(0, [0]) if ending == "refusal" else server.deliver(0, message("train"))

    with pytest.raises(Refused, match="state was restored"):
        twice(server, end, lambda: server.send(0, 8, request))


def test_it_does_not_go_back_for_another_list_to_refine():
    server = summed()
    server.nodes[0].context = server.before_answer
    with pytest.raises(Refused, match="state was restored"):
        server.unmask(0, [0, 1, 2, 3])
    with pytest.raises(Refused, match="holds no update"):
        server.refine(0, [0, 1, 2, 3])


def test_a_later_invitation_ends_the_earlier_round_for_good():
    server = ScriptedServer(2, 5, 4, 1).next_round()
    request = server.mask_request()
    with pytest.raises(Refused, match="state was restored"):
        twice(server, server.next_round, lambda: server.send(0, 2, request))


def test_without_a_shared_folder_it_seals_twice_and_warns(tmp_path, caplog):
    def lose_folder():
        shutil.rmtree(next(tmp_path.glob("groupsecagg-tickets-*")))

    server = ScriptedServer(2, 5, 4, 1).next_round()
    one, two = twice(server, lambda: server.mask(0), lambda: server.mask(0), lose_folder)
    assert one["groupsecagg"]["packet"] != two["groupsecagg"]["packet"]
    assert "cannot tell whether its state was restored" in caplog.text


def test_a_restored_state_is_refused_before_it_masks(monkeypatch):
    server = ScriptedServer(2, 5, 4, 1).next_round()
    mask = functools.partial(server.mask, 0)
    with pytest.raises(Refused, match="state was restored"):
        twice(server, mask, mask, lambda: monkeypatch.delattr(Trained, "mask"))


def test_a_state_of_another_version_is_dropped():
    server = ScriptedServer(2, 5, 4, 1).next_round()
    server.nodes[0].context.state["groupsecagg.client"]["version"] = 1
    with pytest.raises(Refused, match="holds no update"):
        server.mask(0)
    assert server.next_round().mask_all().unmask(0, server.all)


def test_a_completed_round_leaves_no_ticket(tmp_path):
    server = ScriptedServer(2, 5, 4, 1).next_round().mask_all()
    for k in server.all:
        server.unmask(k, server.all)
    assert [path.is_dir() for path in tmp_path.rglob("*")] == [True]

"""No lying server breaks the client, and the same search does once a check is taken out.

GROUPSECAGG_SEARCH_DEPTH sets the number of moves against each client, after its training. At the
default no move leads to a new situation any more, so a greater depth finds nothing else.

The server tries every order, repeat and omission of requests, every list of survivors and set of
signatures, several versions of the mask request, and a state that is restored at any step. The
compact and coded designs are searched with 3 and 4 clients, and the pairwise one with up to 5, of
which 2 collude. A refinement may be asked for at any step, for any list and with two ranges.

The search covers one round, without noise. It takes the cryptography as sound, and keeps tickets in
memory.
"""

import os
from dataclasses import replace

import pytest
from exhaustive_search import KEY_USED_TWICE, MORE_THAN_ONE_SUM, TWO_LISTS, Scenario, Search
from groupsecagg._core import keys, pairwise
from groupsecagg._core.client.summed import Summed
from groupsecagg._core.policy import survivor_checks
from groupsecagg._core.scheme import CODED, PAIRWISE
from pairwise_search import MIXED_REQUESTS, PairwiseSearch
from refinement_search import ANOTHER_LIST, PairwiseRefinementSearch, RefinementSearch

DEPTH = int(os.environ.get("GROUPSECAGG_SEARCH_DEPTH", "16"))


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(3, 2, 0),
        Scenario(3, 3, 0),
        Scenario(3, 3, 1, colluding=True),
        Scenario(4, 3, 0),
        Scenario(4, 3, 1, colluding=True),
        Scenario(4, 3, 1, colluding=True, design=CODED),
        Scenario(4, 3, 1, colluding=True, version=1),
    ],
    ids=str,
)
def test_a_federation_gives_one_sum_at_most(scenario, monkeypatch):
    search = Search(scenario, monkeypatch)
    assert search.run(DEPTH) == set()
    assert search.sums, "an honest server is among those searched"
    print(f"{search.requests} requests, {search.paths} paths, {search.combinations} combinations")
    assert search.closed or DEPTH < 16, "the client has new states; raise the default depth"


@pytest.mark.parametrize("clients", [3, 4])
def test_without_a_federation_two_lists_are_answered_but_no_key_is_used_twice(clients, monkeypatch):
    search = Search(Scenario(clients, clients - 1, 0, federation=False), monkeypatch)
    assert search.run(DEPTH) == {TWO_LISTS, MORE_THAN_ONE_SUM}


def test_without_check_39_two_lists_reveal_more_than_a_sum(monkeypatch):
    monkeypatch.setattr(survivor_checks, "check_confirmations", lambda *_: None)
    assert Search(Scenario(3, 2, 0), monkeypatch).run(3) == {TWO_LISTS, MORE_THAN_ONE_SUM}


def test_without_tickets_a_restored_state_uses_its_keys_twice(monkeypatch):
    assert Search(Scenario(4, 3, 1), monkeypatch, tickets_work=False).run(3) == {KEY_USED_TWICE}


def test_without_the_size_in_check_37_a_sum_of_too_few_is_decoded(monkeypatch):
    demand = survivor_checks.demand
    monkeypatch.setattr(
        survivor_checks,
        "demand",
        lambda code, met, text: demand(code, met or "short" in text, text),
    )
    # When all must survive there is no confirmation, which would also stop a short list.
    assert MORE_THAN_ONE_SUM in Search(Scenario(3, 3, 0), monkeypatch).run(3)


def ring(clients, fewest, colluders, **others):
    return Scenario(clients, fewest, colluders, version=3, design=PAIRWISE, **others)


@pytest.mark.parametrize(
    ("scenario", "ahead"),
    [
        (ring(4, 3, 0), False),
        (ring(4, 3, 1, colluding=True), False),
        (ring(4, 3, 1, colluding=True), True),
        (ring(5, 4, 2, colluding=True), False),
    ],
    ids=str,
)
def test_the_pairwise_design_gives_the_sum_of_one_cohort_at_most(scenario, ahead, monkeypatch):
    search = PairwiseSearch(scenario, monkeypatch, ahead=ahead)
    assert search.run(DEPTH) == set()
    assert search.sums, "an honest server is among those searched"
    print(f"{search.requests} requests, {search.paths} paths, {search.combinations} combinations")
    assert search.closed or DEPTH < 16, "the client has new states; raise the default depth"


@pytest.mark.parametrize("ahead", [False, True])
def test_without_tickets_a_restored_state_masks_twice_with_one_key(ahead, monkeypatch):
    search = PairwiseSearch(ring(4, 3, 1), monkeypatch, tickets_work=False, ahead=ahead)
    assert search.run(3) == {KEY_USED_TWICE}


def test_without_the_transcript_in_a_seed_different_requests_cancel(monkeypatch):
    agree = keys.Agreements
    monkeypatch.setattr(keys, "Agreements", lambda *arguments: agree(*arguments[:-1], b""))
    assert PairwiseSearch(ring(3, 3, 0), monkeypatch).run(1) == {MIXED_REQUESTS}


def test_with_a_neighbour_fewer_on_each_side_colluders_isolate_a_client(monkeypatch):
    neighbours = pairwise.neighbours
    monkeypatch.setattr(pairwise, "neighbours", lambda k, clients, t: neighbours(k, clients, t - 2))
    assert MORE_THAN_ONE_SUM in PairwiseSearch(ring(5, 5, 2, colluding=True), monkeypatch).run(1)


@pytest.mark.parametrize(
    ("kind", "scenario"),
    [
        (RefinementSearch, Scenario(3, 2, 0, version=3)),
        (RefinementSearch, Scenario(4, 3, 1, version=3, colluding=True)),
        (PairwiseRefinementSearch, ring(4, 3, 1, colluding=True)),
    ],
    ids=["compact", "compact with a colluder", "pairwise with a colluder"],
)
def test_a_refinement_gives_the_same_sum_or_nothing(kind, scenario, monkeypatch):
    search = kind(scenario, monkeypatch)
    assert search.run(DEPTH) == set()
    assert search.refinements, "an honest refinement is among those searched"
    print(f"{search.requests} requests, {search.paths} paths, {search.combinations} combinations")
    assert search.closed or DEPTH < 16, "the client has new states; raise the default depth"


def test_with_check_37_in_place_of_check_42_a_second_list_is_summed(monkeypatch):
    refine = Summed.refine

    def for_any_list(state, policy, request):
        survivors = survivor_checks.check(request.survivors, state.checked, policy)
        return refine(replace(state, survivors=survivors), policy, request)

    monkeypatch.setattr(Summed, "refine", for_any_list)
    assert RefinementSearch(Scenario(3, 2, 0, version=3), monkeypatch).run(4) == {ANOTHER_LIST}


def test_a_client_that_refines_twice_uses_its_keys_twice(monkeypatch):
    refine = Summed.refine
    monkeypatch.setattr(Summed, "refine", lambda own, *rest: (replace(own), refine(own, *rest)[1]))
    assert PairwiseRefinementSearch(ring(3, 3, 0), monkeypatch).run(3) == {KEY_USED_TWICE}


def test_without_the_request_in_a_seed_different_refinements_cancel(monkeypatch):
    derive = keys.refinement_seeds
    monkeypatch.setattr(keys, "refinement_seeds", lambda kept, own, _: derive(kept, own, b""))
    assert PairwiseRefinementSearch(ring(3, 3, 0), monkeypatch).run(2) == {MIXED_REQUESTS}

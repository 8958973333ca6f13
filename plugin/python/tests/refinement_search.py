"""The exhaustive search in rounds whose sum may be refined.

The server may also send a refine request at any time, for any list and with either of two ranges.
The masks of a refinement are independent of the first sum's, so each is judged by its own rank.
"""

import functools
from dataclasses import replace

import numpy as np
from exhaustive_search import MORE_THAN_ONE_SUM, Reply, Request, Search, rank, subsets
from groupsecagg._core import keys, pairwise
from groupsecagg._core.field import Q
from groupsecagg._core.wire.packet import Kind
from pairwise_search import MIXED_REQUESTS, PairwiseSearch

ANOTHER_LIST = "a refinement gives the sum of another list than the first sum"


class Refinement:
    """Adds the refine request to a search. It counts the honest refinements that it meets."""

    def __init__(self, *arguments, **options):
        self.refinements, self.refined = 0, {}
        self.judge_first = functools.cache(super()._judge)
        self.judge_second = functools.cache(self._judge_second)
        super().__init__(*arguments, **options)

    def _watch(self, patch):
        super()._watch(patch)
        derive, mask = keys.refinement_seeds, pairwise.mask

        def watched_derive(kept, *arguments):
            self.used.extend(kept.values())
            return derive(kept, *arguments)

        def watched_mask(owner, seeds, vector):
            self.refining = np.concatenate(vector.parts), seeds
            mask(owner, seeds, vector)

        patch.setattr(keys, "refinement_seeds", watched_derive)
        patch.setattr(pairwise, "mask", watched_mask)

    def _train(self):
        super()._train()
        self.server.refinable = True
        self.settings = [
            its._replace(policy=replace(its.policy, is_strict_federation=True))
            for its in self.settings
        ]

    def _assemble_requests(self):
        super()._assemble_requests()
        everyone = tuple(self.all)
        terms = [(survivors, 1.0) for survivors in (*subsets(everyone), everyone[::-1])]
        refines = [
            Request(Kind.REFINE_REQUEST, self.server.refine_request(s, limit), None, s, limit=limit)
            for s, limit in [*terms, (everyone, 2.0)]
        ]
        self.pool = [[*requests, *refines] for requests in self.pool]

    def _remember(self, reply, request, packet):
        if reply.kind != Kind.REFINE_REQUEST:
            super()._remember(reply, request, packet)
        elif reply not in self.refined:
            self.refined[reply] = np.frombuffer(b"".join(packet.payload), "<u4"), *self.refining

    def _judge(self, replies):
        first = frozenset(reply for reply in replies if reply.kind != Kind.REFINE_REQUEST)
        summed = {k: self._summed_with(k, first) for k in self.honest}
        # A client that could not have answered does not refine either.
        second = frozenset(reply for reply in replies - first if summed.get(reply.client))
        broken, agreed = self.judge_second(second)
        if agreed and any(summed[reply.client] != {reply.survivors} for reply in agreed):
            broken = {ANOTHER_LIST}
        self.refinements += bool(agreed) and not broken
        return self.judge_first(first) | broken

    def _judge_second(self, view):
        """Return the broken properties, and the replies of the one sum that can be decoded."""
        if not view:
            return set(), []
        known, secret = [self.refined[r][0] for r in view], [self.refined[r][1] for r in view]
        for reply in view:
            for place, seed in self.refined[reply][2].items():
                if self._client_at(reply.variant, place) not in self.honest:
                    known.append(keys.symbols(seed, len(secret[0])))

        def revealed(rows):
            return rank(rows) + rank(secret) - rank([*rows, *secret])

        if not revealed(known):
            return set(), []
        requests = {reply._replace(client=None) for reply in view}
        for request in requests:
            clients = [self._client_at(request.variant, place) for place in request.survivors]
            needed = [request._replace(client=k) for k in clients if k in self.honest]
            if len(clients) >= self.scenario.survivors and set(needed) <= view:
                total = sum(self.refined[reply][1].astype(np.int64) for reply in needed) % Q
                if revealed([*known, total]) == 1:
                    return set(), needed
        return {MIXED_REQUESTS if len(requests) > 1 else MORE_THAN_ONE_SUM}, []


class RefinementSearch(Refinement, Search):
    def _lies(self):
        """The plain search covers other terms. No update fits the narrow range, so that is void."""
        return [{}, {"ranges": [0.01]}, {"refinable": False}]

    def _client_at(self, variant, place):
        return place

    def _summed_with(self, k, replies):
        answers = [r for r in replies if r.client == k and r.kind == Kind.UNMASK_REQUEST]
        return {r.survivors for r in answers if any(needs <= replies for needs in self.needs[r])}


class PairwiseRefinementSearch(Refinement, PairwiseSearch):
    def _client_at(self, variant, place):
        return self.cohorts[variant][place]

    def _summed_with(self, k, replies):
        masked = [v for v in range(len(self.cohorts)) if Reply(k, Kind.MASK_REQUEST, v) in replies]
        return {tuple(range(len(self.cohorts[variant]))) for variant in masked}

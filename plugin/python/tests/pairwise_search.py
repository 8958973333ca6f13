"""The exhaustive search for the pairwise design, in which a client replies only once.

The server may show each client any cohort, so a variant of the mask request also says who is in it
and in which order. The moves against one client are those of `exhaustive_search`.
"""

import itertools

import numpy as np
from exhaustive_search import (
    MORE_THAN_ONE_SUM,
    Reply,
    Request,
    Search,
    rank,
    saved_and_read,
    subsets,
)
from groupsecagg._core import keys, pairwise
from groupsecagg._core.field import Q
from groupsecagg._core.policy.task import Task
from groupsecagg._core.wire.packet import Kind, Packet
from scripted_server import Fields

MIXED_REQUESTS = "clients that were shown different requests reveal something"


class PairwiseSearch(Search):
    """The scenario's survivors are the smallest cohort that a client accepts.

    With `colluding`, the last T clients hand over their keys. With `ahead`, the search starts from
    keys that were announced in an honest round, and each mask request comes with an invitation.
    """

    def __init__(self, scenario, patch, tickets_work=True, ahead=False):
        self.ahead, self.cohorts, self.seeds = ahead, [], {}
        super().__init__(scenario, patch, tickets_work)
        self.honest = self.all[: -scenario.colluders] if scenario.colluding else self.all

    def _watch(self, patch):
        super()._watch(patch)
        agree, mask = keys.Agreements, pairwise.mask

        def watched_agree(secret, *arguments):
            self.used.append(secret)
            return agree(secret, *arguments)

        def watched_mask(owner, seeds, vector):
            self.masking = np.concatenate(vector.parts), seeds
            mask(owner, seeds, vector)

        patch.setattr(keys, "Agreements", watched_agree)
        patch.setattr(pairwise, "mask", watched_mask)

    def _train(self):
        super()._train()
        server, self.used = self.server, []
        server.terms[2], server.confirm = len(self.all), False
        if not self.ahead:
            return
        server.round, server.later = 2, True
        clients = [saved_and_read(self.states[k, "new"]) for k in self.all]
        for k, client in enumerate(clients):
            announcement = self._send(k, client, Request(Kind.INVITE, self._invitation()))
            server.members[k] = Fields(announcement.header).member(3)
        request = Packet(server.mask_request())
        for k, client in enumerate(clients):
            self.unspent, self.spent = True, False
            reply = client.respond(self.settings[k], Kind.MASK_REQUEST, request)
            server.members[k] = Fields(reply.key_ahead.header).member(3)
            self.states[k, "trained"] = saved_and_read(client)
        server.later = False

    def _invitation(self):
        return self.server.invitation().content["groupsecagg"]["packet-3"]

    def _assemble_requests(self):
        server, everyone = self.server, tuple(self.all)
        honest, (design, clients, _, colluders) = dict(vars(server)), server.terms
        # In this order the last clients, who may collude, stand apart on the ring.
        half = (clients + 1) // 2
        apart = tuple(sorted(everyone, key=lambda k: (k % half, k)))
        lies = [(cohort, {}) for cohort in (*subsets(everyone), apart) if len(cohort) > 1]
        lies += [
            (everyone, {"ranges": [4.0]}),
            (everyone, {"deadline": 1}),
            (everyone, {"confirm": True}),
            (everyone, {"terms": [design, clients, clients - 1, colluders]}),
            (apart, {"terms": [design, clients, clients, max(0, colluders - 1)]}),
        ]
        # A key that was sent ahead is bound to no round, so it is offered in two.
        rounds, requests = (3, 4) if self.ahead else (1,), {}
        for number, (cohort, lie) in itertools.product(rounds, lies):
            members = {place: honest["members"][k] for place, k in enumerate(cohort)}
            terms = [design, len(cohort), len(cohort), colluders]
            vars(server).update(
                honest | {"round": number, "members": members, "terms": terms} | lie
            )
            header = server.mask_request()
            if header not in requests:
                invitation = self._invitation() if self.ahead else b""
                variant = len(self.cohorts)
                requests[header] = Request(
                    Kind.MASK_REQUEST, header, variant, invitation=invitation
                )
                self.cohorts.append(cohort)
        others = [
            Request(Kind.INVITE, self._invitation()),
            Request(Kind.CONFIRM_REQUEST, server.confirm_request(everyone)),
            Request(Kind.UNMASK_REQUEST, server.unmask_request(0, everyone)),
        ]
        self.pool = [[*self.invitations, *requests.values(), *others]] * clients

    def _send(self, k, client, request):
        if not request.invitation:
            return super()._send(k, client, request)
        settings, mask = self.settings[k], Packet(request.header)
        invited = client.accept(
            settings.policy, [Packet(request.invitation)], Task.TRAIN, with_mask=True
        )
        return client.mask_at_once(settings, invited, self.updates[k], mask).packet

    def _remember(self, reply, request, packet):
        assert reply.kind == Kind.MASK_REQUEST, "the round ends with the masked update"
        if reply not in self.payloads:
            self.payloads[reply] = np.frombuffer(b"".join(packet.payload), "<u4")
            self.plain[reply], self.seeds[reply] = self.masking

    def _judge(self, replies):
        view = [reply for reply in replies if reply.client in self.honest]
        if not view:
            return set()
        secret, known = [self.plain[r] for r in view], [self.payloads[r] for r in view]
        for reply in view:
            for place, seed in self.seeds[reply].items():
                if self.cohorts[reply.variant][place] not in self.honest:
                    known.append(keys.symbols(seed, len(secret[0])))

        def revealed(rows):
            return rank(rows) + rank(secret) - rank([*rows, *secret])

        if not revealed(known):
            return set()
        for variant in {reply.variant for reply in view}:
            cohort = self.cohorts[variant]
            needed = [Reply(k, Kind.MASK_REQUEST, variant) for k in cohort if k in self.honest]
            if len(cohort) >= self.scenario.survivors and set(needed) <= set(view):
                total = sum(self.plain[reply].astype(np.int64) for reply in needed) % Q
                if revealed([*known, total]) == 1:
                    self.sums += 1
                    return set()
        mixed = len({reply.variant for reply in view}) > 1
        return {MIXED_REQUESTS if mixed else MORE_THAN_ONE_SUM}

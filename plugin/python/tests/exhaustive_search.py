"""Searches all that a lying server can do to the real client in one round.

A client's reply depends only on its own state and on the request. So the search has two parts:

1. For each client, it tries every sequence of moves up to a depth. A move sends any request that
   the server could ever assemble, or restores any earlier state. That gives the sets of replies
   that one client can be made to give.
2. It combines one such set from each client in every way. An answer counts if the other clients'
   sets have the shares and signatures that it took. The order between clients is left free, which
   can only help the server.

What the server learns is found by rank, on the real replies. Each piece of a vector is a row, and
rows are long, so the only linear relations between them are those of the scheme.
"""

import functools
import itertools
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from client_rig import message, record
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from flwr.app import MetricRecord, RecordDict
from groupsecagg._client.app_reply import AppReply
from groupsecagg._client.client_state import ClientState
from groupsecagg._client.global_model import GlobalModel
from groupsecagg._core import keys
from groupsecagg._core.client import ticket
from groupsecagg._core.client.client import Client
from groupsecagg._core.client.client_settings import ClientSettings
from groupsecagg._core.client.idle import Idle
from groupsecagg._core.client.keys_ahead import KeysAhead
from groupsecagg._core.client.trained import Trained
from groupsecagg._core.field import Q
from groupsecagg._core.policy.policy import Policy
from groupsecagg._core.policy.task import Task
from groupsecagg._core.refusal import Refusal
from groupsecagg._core.scheme import Engine
from groupsecagg._core.wire.packet import Kind, Packet
from groupsecagg._storage.identity import Identity
from scripted_server import ENTRIES, Fields, ScriptedServer, tensor

KEY_USED_TWICE = "a key was used twice"
TWO_LISTS = "two lists were answered"
MORE_THAN_ONE_SUM = "more than one sum of enough clients can be decoded"

VALUES = 192


class Scenario(NamedTuple):
    """With `colluding`, the last client replies to everything, and hands over its secrets."""

    clients: int
    survivors: int
    colluders: int
    version: int = 2
    design: int = 0
    federation: bool = True
    colluding: bool = False


class Request(NamedTuple):
    kind: Kind
    header: bytes
    # The mask request that this is, or whose shares and signatures it holds.
    variant: int | None = None
    survivors: tuple = ()
    signers: tuple = ()
    # The invitation that a mask request comes with, if it does.
    invitation: bytes = b""
    # The range of a refine request.
    limit: float | None = None


class Reply(NamedTuple):
    """Names the reply of a client to a kind of request, under a variant of the mask request."""

    client: int
    kind: Kind
    variant: int
    survivors: tuple = ()
    limit: float | None = None


class Move(NamedTuple):
    """What a request did: the next state, whether it spent the ticket, and what was disclosed."""

    state: tuple
    spent: bool
    reply: Reply | None
    keys: frozenset


class Search:
    """Tickets are kept in memory. States pass through the records of Context.state."""

    def __init__(self, scenario, patch, tickets_work=True):
        self.scenario, self.tickets_work = scenario, tickets_work
        self.all = range(scenario.clients)
        self.honest = self.all[:-1] if scenario.colluding else self.all
        self.states, self.payloads, self.plain, self.shares, self.needs = {}, {}, {}, {}, {}
        self.encrypted, self.signatures, self.engines = {}, {}, {}
        self.requests = self.paths = self.combinations = self.sums = 0
        self.closed = True
        self.step, self.moves = functools.cache(self._step), functools.cache(self._moves)
        self.leak = functools.cache(self._leak)
        self._watch(patch)
        self._train()
        self._assemble_requests()

    def run(self, depth):
        """Return the properties that the server can break."""
        outcomes = []
        for k in self.all:
            if (found := self._explore(k, depth)) is None:
                return {KEY_USED_TWICE}
            outcomes.append(found if k in self.honest else [frozenset().union(*found)])
        broken = set()
        for combination in itertools.product(*outcomes):
            self.combinations += 1
            broken |= self._judge(frozenset().union(*combination))
        return broken

    def _watch(self, patch):
        seal, mask = keys.seal, Engine.mask

        def redeem(name):
            if not name:
                return ticket.Redeemed.UNKNOWN
            unspent = (self.unspent and not self.spent) or not self.tickets_work
            self.spent = True
            return ticket.Redeemed.NOW if unspent else ticket.Redeemed.BEFORE

        def watched_seal(key, *arguments):
            self.used.append(key)
            return seal(key, *arguments)

        def watched_mask(engine, owner, vector):
            plain = np.concatenate(vector.parts).reshape(engine.pieces, -1)
            shares = mask(engine, owner, vector)
            self.masking = engine, plain, shares
            return shares

        patch.setattr(ticket, "issue", lambda: "ticket")
        patch.setattr(ticket, "redeem", redeem)
        patch.setattr(keys, "seal", watched_seal)
        patch.setattr(Engine, "mask", watched_mask)

    def _train(self):
        clients, survivors, colluders, version, design, federation, _ = self.scenario
        identities = [Identity(Ed25519PrivateKey.generate(), Path()) for _ in self.all]
        policy = Policy(min_survivors=survivors)
        if federation:
            members = {str(k): identity.public_key for k, identity in enumerate(identities)}
            policy = replace(
                policy, members=members, min_colluders=colluders, confirm_survivors=True
            )
        self.settings = [
            ClientSettings(policy, i if federation else None, print, print) for i in identities
        ]
        request = message("train", {"arrays": record({"w": np.zeros(VALUES, "f4")})})
        model, self.updates = GlobalModel(request, True, "num-examples"), []
        self.server = server = ScriptedServer(version, clients, survivors, colluders)
        server.terms[0], server.confirm = design, federation
        server.tensors, server._digest = [tensor("w", "float32", VALUES)], lambda: model.digest
        self.invitations = []
        for server.round in 2, 1:
            header = server.invitation().content["groupsecagg"]
            self.invitations.append(Request(Kind.INVITE, header[ENTRIES[version]]))
        for k in self.all:
            arrays = record({"w": np.random.default_rng(k).uniform(-1, 1, VALUES).astype("f4")})
            reply = RecordDict({"arrays": arrays, "metrics": MetricRecord({"num-examples": 1})})
            self.updates.append(AppReply.of(model, reply, hide=False).own)
            self.states[k, "new"], client = Client(), Client()
            announcement = self._send(k, client, self.invitations[-1])
            server.members[k] = Fields(announcement.header).member(version)
            self.states[k, "trained"] = saved_and_read(client)

    def _lies(self):
        """Return how each variant of the mask request differs from the honest one."""
        server, (design, clients, survivors, colluders) = self.server, self.server.terms
        return [
            {},
            {"ranges": [4.0]},
            {"confirm": not server.confirm},
            {"terms": [design, clients, survivors - 1, colluders]},
            {"terms": [design, clients, survivors, max(0, colluders - 1)]},
            {"terms": [design, clients, clients, colluders], "confirm": False},
        ]

    def _assemble_requests(self):
        """Collect every share and signature that any client would give, and make every request."""
        server, clients = self.server, len(self.all)
        lists = [*subsets(self.all), (0,) * clients, (*reversed(self.all),), (*self.all, clients)]
        honest, headers = dict(vars(server)), []
        for lie in self._lies():
            vars(server).update(honest | lie)
            headers.append(server.mask_request())
        masks = [Request(Kind.MASK_REQUEST, h, v) for v, h in enumerate(dict.fromkeys(headers))]
        confirms = [
            Request(Kind.CONFIRM_REQUEST, server.confirm_request(s), None, s) for s in lists
        ]
        for k, mask in itertools.product(self.all, masks):
            masked = self.step((k, "trained"), True, mask).state
            for confirm in confirms:
                self.step(masked, True, confirm)
        self.pool = [
            [*self.invitations, *masks, *confirms, *self._unmask_requests(k, lists)]
            for k in self.all
        ]

    def _unmask_requests(self, k, lists):
        server = self.server
        for variant, survivors in itertools.product(self.engines, lists):
            server.boxes = {j: shares for (j, v), shares in self.encrypted.items() if v == variant}
            signed = {j: self.signatures.get((j, variant, survivors)) for j in self.all}
            for signers in subsets([j for j in self.all if signed[j]]):
                server.signatures = {j: signed[j] for j in signers}
                header = server.unmask_request(k, survivors)
                yield Request(Kind.UNMASK_REQUEST, header, variant, survivors, signers)

    def _send(self, k, client, request):
        settings, packet = self.settings[k], Packet(request.header)
        if request.kind != Kind.INVITE:
            return client.respond(settings, request.kind, packet)[0]
        invited = client.accept(settings.policy, [packet], Task.TRAIN, with_mask=False)
        return client.announce(settings, invited, self.updates[k])[-1]

    def _step(self, name, unspent, request):
        """Give one request to the real client, in the state of this name."""
        k, before = name[0], self.states[name]
        keys_ahead = KeysAhead(dict(before.keys_ahead.waiting))
        client = replace(before, last_rounds=dict(before.last_rounds), keys_ahead=keys_ahead)
        self.unspent, self.spent, self.used, reply = unspent, False, [], None
        self.requests += 1
        try:
            packet = self._send(k, client, request)
            if request.kind != Kind.INVITE:
                variant = request.variant if request.kind == Kind.MASK_REQUEST else name[1].variant
                reply = Reply(k, request.kind, variant, request.survivors, request.limit)
                self._remember(reply, request, packet)
        except Refusal:
            pass
        if isinstance(client.state, Idle | Trained) and client.state is not before.state:
            # A new key is in no request, so states that differ only in that key behave alike.
            name = k, type(client.state).__name__, *client.last_rounds.values()
        elif client.state is not before.state:
            name = k, reply
        if name not in self.states:
            self.states[name] = saved_and_read(client)
        assert len(set(self.used)) == len(self.used), KEY_USED_TWICE
        return Move(name, self.spent, reply, frozenset(self.used))

    def _remember(self, reply, request, packet):
        k, kind, variant, survivors, _ = reply
        fields = Fields(packet.header)
        if kind == Kind.UNMASK_REQUEST:
            needs = {Reply(j, Kind.MASK_REQUEST, request.variant) for j in survivors}
            needs |= {Reply(j, Kind.CONFIRM_REQUEST, variant, survivors) for j in request.signers}
            self.needs.setdefault(reply, set()).add(frozenset(needs))
        if reply in self.payloads:
            return
        self.payloads[reply] = np.frombuffer(b"".join(packet.payload), "<u4")
        if kind == Kind.MASK_REQUEST:
            self.encrypted[k, variant] = [fields.blob() for _ in range(fields.number())]
            self.engines[variant], self.plain[k, variant], self.shares[k, variant] = self.masking
        elif kind == Kind.CONFIRM_REQUEST:
            self.signatures[k, variant, survivors] = fields.blob()

    def _moves(self, name, unspent):
        return {self.step(name, unspent, request) for request in self.pool[name[0]]}

    def _explore(self, k, depth):
        """Return the largest sets of replies that a client gives, or None if it reuses a key."""
        start, nothing = (k, "trained"), frozenset()
        # A path has its state, the earlier states, those with a ticket left, replies and keys.
        frontier = {(start, frozenset({(k, "new"), start}), frozenset({start}), nothing, nothing)}
        seen = set(frontier)
        for _ in range(depth):
            following = set()
            for name, earlier, unspent, replies, used in frontier:
                following |= {(restored, earlier, unspent, replies, used) for restored in earlier}
                for move in self.moves(name, name in unspent):
                    if move.keys & used:
                        return None
                    left = unspent - {name} if move.spent else unspent
                    entered = {move.state} - {name}
                    given = replies | {move.reply} - {None}
                    following.add(
                        (move.state, earlier | entered, left | entered, given, used | move.keys)
                    )
            frontier = following - seen
            seen |= frontier
        self.paths += len(seen)
        self.closed &= not frontier
        outcomes = {replies for *_, replies, _ in seen}
        return [one for one in outcomes if not any(one < other for other in outcomes)]

    def _judge(self, replies):
        def is_known(reply):
            if reply.kind != Kind.UNMASK_REQUEST:
                return reply.kind == Kind.MASK_REQUEST
            return any(needs <= replies for needs in self.needs[reply])

        view = [reply for reply in replies if is_known(reply)]
        lists = {r[2:] for r in view if r.kind == Kind.UNMASK_REQUEST and r.client in self.honest}
        leaks = [self.leak(v, frozenset(r for r in view if r.variant == v)) for v in self.engines]
        self.sums += sum(leaks) == 1
        broken = {TWO_LISTS: len(lists) > 1, MORE_THAN_ONE_SUM: sum(leaks) > 1}
        return {name for name, happened in broken.items() if happened}

    def _leak(self, variant, view):
        """Return 0 if the view shows nothing of the updates, 1 if only one sum, and else 2."""
        masked = {reply.client for reply in view if reply.kind == Kind.MASK_REQUEST}
        secret = {k: self.plain[k, variant] for k in masked if k in self.honest}
        if not secret:
            return 0
        engine, width = self.engines[variant], next(iter(secret.values())).shape[1]
        known = [self.payloads[reply].reshape(-1, width) for reply in view]
        for colluder in set(self.all) - set(self.honest):
            for owner in masked:
                for holder in self.all if owner == colluder else [colluder]:
                    share = {owner: self.shares[owner, variant][holder]}
                    known.append(engine.answer(holder, share, width))

        def revealed(rows):
            """Return the dimension of what the rows show of the honest clients' updates."""
            return rank(rows) + rank(secret.values()) - rank([*rows, *secret.values()])

        if not revealed(known):
            return 0
        for survivors in subsets(sorted(masked)):
            if len(survivors) >= self.scenario.survivors:
                total = sum(secret[k].astype(np.int64) for k in survivors if k in secret) % Q
                if revealed([*known, total]) == engine.pieces:
                    return 1
        return 2


def saved_and_read(client):
    records = RecordDict()
    ClientState(client).put(records)
    return ClientState.take(records).client


def subsets(items):
    return [s for size in range(len(items) + 1) for s in itertools.combinations(items, size)]


def rank(blocks):
    rows, found = np.vstack(list(blocks)).astype(np.int64), 0
    while rows.any():
        row, column = np.argwhere(rows)[0]
        rows = (rows * rows[row, column] - np.outer(rows[:, column], rows[row])) % Q
        found += 1
    assert found < rows.shape[1] // 2, "the rows must be much longer than their rank"
    return found

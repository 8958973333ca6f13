"""A server that a test drives step by step, and that can lie. It follows the wire's page."""

import os
import struct
from hashlib import sha256
from typing import NamedTuple

import google_crc32c
import numpy as np
from client_rig import Node, federate, message, record, training
from flwr.app import ConfigRecord
from groupsecagg._core.wire.packet import Packet

MODEL = {"w": np.linspace(-1, 1, 40, dtype="f4")}
TYPES = {
    2: "train.groupsecagg_mask",
    4: "train.groupsecagg_confirm",
    6: "train.groupsecagg_unmask",
    8: "train.groupsecagg_refine",
}
ENTRIES = {1: "packet", 2: "packet-2", 3: "packet-3"}
CAPABILITIES = [b"pairwise", b"refinement", b"queries", b"of a later release"]


class Refused(Exception):
    pass


def u32(*numbers):
    return struct.pack(f"<{len(numbers)}I", *numbers)


def blob(data):
    return u32(len(data)) + data


def items(encoded):
    encoded = list(encoded)
    return u32(len(encoded)) + b"".join(encoded)


class Fields:
    """Reads a header from its first field on."""

    def __init__(self, header):
        self.rest = header[32:-4]

    def take(self, count):
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def number(self, code="I"):
        return struct.unpack(f"<{code}", self.take(struct.calcsize(code)))[0]

    def blob(self):
        return self.take(self.number())

    def member(self, version):
        if version == 1:
            return Member(self.blob(), self.number("Q"), 0, 0, self.blob(), self.blob())
        stated = self.blob(), self.number("d"), self.number(), self.number()
        return Member(*stated, self.blob(), self.blob())


class Member(NamedTuple):
    public_key: bytes
    examples: float
    hides: int
    ahead: int
    identity: bytes
    signature: bytes

    def stated(self, version):
        if version == 1:
            return blob(self.public_key) + struct.pack("<Q", self.examples)
        return blob(self.public_key) + struct.pack("<dII", self.examples, self.hides, self.ahead)

    def encode(self, version):
        return self.stated(version) + blob(self.identity) + blob(self.signature)


def tensor(name, dtype, *shape):
    return blob(b"") + blob(name.encode()) + blob(dtype.encode()) + items(map(u32, shape))


def refinement(survivors, scales, with_metrics=False, deadline=0):
    """Return the fields of a refine request. A scale is an index, a range and two flags."""
    fields = items(map(u32, survivors)) + items(struct.pack("<IdII", *scale) for scale in scales)
    return fields + struct.pack("<IQ", with_metrics, deadline)


def moved(model):
    return {"w": model["w"] + np.float32(0.25)}


class ScriptedServer:
    """Its attributes are what it will tell the clients next."""

    def __init__(self, version, clients, survivors, colluders, configs=None, confirm=False):
        self.version = version
        self.terms = [0, clients, survivors, colluders]
        self.confirm = confirm
        self.pinned = configs is not None
        self.nodes = [Node(training(moved), config) for config in configs or [None] * clients]
        self.all = list(range(clients))
        self.ranges, self.packed = [8.0], [0]
        self.tensors, self.metrics = [tensor("w", "float32", 40)], []
        self.pad_set = b""
        self.later, self.deadline = False, 0
        self.refinable, self.from_zero, self.flagged = False, False, False
        self.noise, self.proposed = None, {}
        self.model, self.category = MODEL, "train"
        self.run, self.round = os.urandom(16), 0
        self.members, self.ahead, self.boxes, self.signatures = {}, {}, {}, {}

    @staticmethod
    def federated(version, folder, clients, survivors, colluders, file_version=1, **policy):
        policy = {"minSurvivors": survivors, "minColluders": colluders} | policy
        configs = federate(folder, clients, file_version, **policy)
        return ScriptedServer(version, clients, survivors, colluders, configs, confirm=True)

    def start(self, kind, version=None):
        return b"GSAG" + u32(version or self.version, kind) + self.run + u32(self.round)

    def packet(self, kind, fields=b"", version=None):
        return Packet.of(self.start(kind, version) + fields).header

    def deliver(self, k, request):
        reply = self.nodes[k](request)
        if reply.has_error():
            assert reply.error.code == 6
            raise Refused(reply.error.reason)
        return reply.content

    def send(self, k, kind, header):
        return self.deliver(
            k, message(TYPES[kind], {"groupsecagg": ConfigRecord({"packet": header})})
        )

    def invitation(self, model=None, category="train", **entries):
        header = {"packet": self.packet(0, version=1), "message-type": category}
        if self.version == 2:
            fields = u32(False, self.later) + self._noise()
            fields += items(
                blob(b"") + blob(name.encode()) + struct.pack("<d", limit)
                for name, limit in self.proposed.items()
            )
            header["packet-2"] = self.packet(0, fields)
        if self.version == 3:
            header["packet"] = header["packet-2"] = self.packet(0)
            fields = u32(3, self.later) + self._noise() + items(map(blob, CAPABILITIES))
            header["packet-3"] = self.packet(0, fields)
        content = {
            "arrays": record(model or self.model),
            "groupsecagg": ConfigRecord(header | entries),
        }
        return message(f"{category}.groupsecagg", content)

    def train(self, k, model=None):
        reply = self.deliver(k, self.invitation(model, self.category))
        hello = reply["groupsecagg"][ENTRIES[self.version]]
        self.members[k] = Fields(hello).member(self.version)
        return reply

    def next_round(self):
        self.round += 1
        for k in self.all:
            self.train(k)
        return self

    def mask_request(self):
        fields = u32(*self.terms, self.confirm) + blob(self.pad_set) + u32(0) + blob(self._digest())
        fields += items(struct.pack("<d", limit) for limit in self.ranges)
        fields += items(u32(k) + m.encode(self.version) for k, m in sorted(self.members.items()))
        if self.version >= 2:
            fields += items(self.tensors) + items(self.metrics) + items(map(u32, self.packed))
            fields += self._noise()
        if self.version == 3:
            flags = u32(self.from_zero, self.flagged) * len(self.ranges)
            fields += u32(1) + flags if self.refinable else u32(2 * (self.category == "query"))
            fields += struct.pack("<Q", self.deadline)
        return self.packet(2, fields)

    def mask(self, k):
        return self.masked(k, self.send(k, 2, self.mask_request()))

    def masked(self, k, reply):
        header = reply["groupsecagg"]
        fields = Fields(header["packet"])
        self.boxes[k] = [fields.blob() for _ in range(fields.number())]
        if "next" in header:
            self.ahead[k] = Fields(header["next"]).member(2)
        return reply

    def mask_all(self):
        for k in self.all:
            self.mask(k)
        return self

    def confirm_request(self, survivors):
        return self.packet(4, items(map(u32, survivors)))

    def sign(self, k, survivors):
        reply = self.send(k, 4, self.confirm_request(survivors))
        self.signatures[k] = Fields(reply["groupsecagg"]["packet"]).blob()

    def unmask_request(self, k, survivors, box=None):
        def sealed(owner):
            return self.boxes[owner][k] if owner in self.boxes else b""

        fields = items(map(u32, survivors)) + items(blob((box or sealed)(i)) for i in survivors)
        return self.packet(6, fields + items(blob(self.signatures.get(i, b"")) for i in survivors))

    def unmask(self, k, survivors, box=None):
        return self.send(k, 6, self.unmask_request(k, survivors, box))["groupsecagg"]["symbols"]

    def refine_request(self, survivors, limit=1.0, with_metrics=False, deadline=0):
        scales = [(0, limit, self.from_zero, self.flagged)]
        return self.packet(8, refinement(survivors, scales, with_metrics, deadline))

    def refine(self, k, survivors, **terms):
        return self.send(k, 8, self.refine_request(survivors, **terms))["groupsecagg"]["symbols"]

    def _noise(self):
        return u32(0) if self.noise is None else u32(1) + struct.pack("<dd", *self.noise)

    def _digest(self):
        data = self.model["w"].tobytes()
        quick = self.version >= 2 and not self.pinned
        fields = [b"1", b"w", b"float32 40"]
        fields.append(u32(google_crc32c.value(data)) if quick else sha256(data).digest())
        if self.pinned:
            fields += [b"train", b"", b"ArrayRecord arrays", b""]
        return sha256(b"".join(map(blob, fields))).digest()

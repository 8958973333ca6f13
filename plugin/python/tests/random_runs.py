"""Whole runs that are built at random from a seed, and judged round by round by plain FedAvg.

Python clients train against the real Java server. The seed fixes the settings, the model, what each
client replies and who is lost. Keys and rounding are secret, so they differ from run to run.
"""

from collections import Counter
from typing import NamedTuple

import ml_dtypes
import numpy as np
from client_rig import federate, record, values
from flwr.app import ConfigRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg
from flwr.serverapp.strategy.strategy_utils import aggregate_arrayrecords, aggregate_metricrecords
from groupsecagg import SecureAggregation, SecureClientApp
from local_grid import FIRST_NODE, LocalGrid

ROUNDS = 5
BFLOAT16 = np.dtype(ml_dtypes.bfloat16)
FLOATS = [np.dtype(name) for name in ("f4", "f4", "f4", "f8", "f8", "f2")] + [BFLOAT16]
STEPS = [f"train.groupsecagg{step}" for step in ("", "_mask", "_confirm", "_unmask", "_refine")]
KINDS = ["dense"] * 3 + ["sparse", "uneven", "frozen", "pruned", "difference", "square"]


def pick(random, choices):
    return choices[random.integers(len(choices))]


def scales(random):
    """Return the size of a tensor's change in each round, from 1e-15 to 1e9."""
    first, rounds = pick(random, [-2, -4, random.uniform(-15, 9)]), np.arange(ROUNDS)
    steady = np.zeros(ROUNDS)
    drifting = rounds * random.uniform(-2, 2)
    jumping = (rounds >= random.integers(ROUNDS)) * random.uniform(-12, 12)
    erratic = random.uniform(-6, 6, ROUNDS)
    course = pick(random, [steady, steady, steady, drifting, jumping, erratic])
    return 10 ** np.clip(first + course, -15, 9)


class Tensor(NamedTuple):
    kind: str
    dtype: np.dtype
    start: np.ndarray
    scales: np.ndarray

    @staticmethod
    def draw(random, kinds):
        kind, size = pick(random, kinds), pick(random, [1, 2, 7, 64, 301, 301, 5000])
        dtype = np.dtype(pick(random, ["i8", "i4"])) if kind == "counter" else pick(random, FLOATS)
        start = random.normal(size=size) * pick(random, [0, 0.1, 0.1, 10 ** random.uniform(-9, 6)])
        if kind == "observer":
            return Tensor(kind, dtype, np.full(size, np.inf, dtype), scales(random))
        return Tensor(kind, dtype, fitted(start, dtype), scales(random))

    def trained(self, before, scale, random):
        """Return one client's reply, from the global model in float64."""
        step = scale * random.normal(size=before.shape)
        rare = random.random(before.shape) < 0.1
        match self.kind:
            case "frozen":
                return before.astype(self.dtype)
            case "observer":
                return np.where(rare, before, np.minimum(before, fitted(step, self.dtype))).astype(
                    self.dtype
                )
        after = {
            "dense": before + step,
            "sparse": before + step * rare,
            "uneven": before + step * 10 ** random.uniform(-8, 0, before.shape),
            "pruned": (before + step) * (np.arange(before.size) % 3 == 1),
            "difference": step,
            "square": step**2 / scale,
            "counter": before + np.ceil(abs(step)),
        }
        return fitted(after[self.kind], self.dtype)


def fitted(numbers, dtype):
    """Return the numbers in a type, and well within its limits."""
    limit = float((np.iinfo if dtype.kind == "i" else ml_dtypes.finfo)(dtype).max) / 4
    return np.clip(numbers, -limit, limit).astype(dtype)


def widened(array):
    """Flower reads bfloat16 as two opaque bytes."""
    return (array.view(BFLOAT16) if array.dtype.kind == "V" else array).astype("f8")


class Keeps(FedAvg):
    """Keeps the secure average as it came, where FedAvg would round it again with its copies."""

    def aggregate_train(self, server_round, replies):
        self.replies = [reply.content for reply in replies if not reply.has_error()]
        return None, None


class RandomRun:
    def __init__(self, seed, folder):
        self.seed, self.random = seed, np.random.default_rng(seed)
        random = self.random
        self.clients = int(
            random.choice([3, 4, 5, 8, 20, 100], p=[0.3, 0.3, 0.3, 0.07, 0.025, 0.005])
        )
        self.settings, self.configs = self._draw_settings(), [{}] * self.clients
        self.federation = pick(random, [None] * 8 + [2, 2, 1])
        self.hides = self.federation == 2 or random.random() < 0.3
        if self.federation:
            self._federate(folder)
        self.clips = "range" in self.settings or self.federation == 1
        kinds = [*KINDS, "counter"] + ["observer"] * (not self.clips)
        self.tensors = {f"t{i}": Tensor.draw(random, kinds) for i in range(random.integers(1, 4))}
        # A federation leaves out a member with most of the weight.
        spread = 0.3 if self.federation == 2 else pick(random, [0, 1, 1, 4])
        self.counts = 10 ** random.uniform(1, 1 + spread, self.clients)
        self.strides = 10 ** random.uniform(-pick(random, [0, 0, 1, 6]), 0, self.clients)
        self.lossy = random.random() < 0.3
        self.sent = {}

    def _draw_settings(self):
        random = self.random
        exchanges = pick(random, [{}, {}, {"two_exchanges": True}, {"one_exchange": True}])
        width = pick(random, [{}] * 6 + [{"packed": True}] * 3 + [{"range": 1.0}])
        if "one_exchange" in exchanges:
            return exchanges | width | {"colluders": int(random.integers(2))}
        return exchanges | width | {"design": pick(random, [None, "compact", "coded", "pairwise"])}

    def _federate(self, folder):
        policy = {"minSurvivors": max(3, self.clients * 4 // 5), "minColluders": 0}
        policy["minRange"] = 1 if "range" in self.settings else pick(self.random, [1, 1e-30])
        self.configs = federate(folder, self.clients, self.federation, **policy)
        self.settings["federation"] = folder / "federation.json"
        if self.federation == 1:
            self.settings.pop("packed", None)

    def __repr__(self):
        tensors = [(its.kind, its.dtype.name, its.start.size) for its in self.tensors.values()]
        return f"seed {self.seed}: {self.clients} clients, {self.settings}, {tensors}"

    def _client(self, k):
        app = ClientApp()

        @app.train()
        def train(request, context):
            number = request.content["config"]["server-round"]
            random = np.random.default_rng([self.seed, number, k])
            stride = self.strides[k] * (1e6 if random.random() < 0.05 / self.clients else 1)
            model = {
                name: self.tensors[name].trained(
                    widened(before),
                    min(1e9, stride * self.tensors[name].scales[number - 1]),
                    random,
                )
                for name, before in values(request.content["arrays"]).items()
            }
            count = self.counts[k] * random.uniform(0.8, 1.25)
            metrics = MetricRecord({"num-examples": count, "loss": random.uniform(1, 2)})
            self.sent[k] = model, metrics
            content = RecordDict({"arrays": record(model), "metrics": metrics})
            return Message(content, reply_to=request)

        secure = SecureClientApp(app, hide_metrics=self.hides)

        def node(message, context):
            context.node_config |= self.configs[k]
            return secure(message, context)

        return node

    def play(self):
        """Run and judge every round, and return how many ended in each way."""
        grid = LocalGrid(map(self._client, range(self.clients)))
        inner, reports, tally = Keeps(fraction_evaluate=0), [], Counter()
        model = {name: tensor.start for name, tensor in self.tensors.items()}
        with SecureAggregation(inner, listener=reports.append, **self.settings) as strategy:
            for number in range(1, ROUNDS + 1):
                lost = self.random.choice(self.clients, self.lossy * self.random.integers(3))
                grid.lost = {k: pick(self.random, STEPS) for k in lost.tolist()}
                requests = strategy.configure_train(number, record(model), ConfigRecord(), grid)
                strategy.aggregate_train(number, grid.send_and_receive(requests))
                report = reports[-1]
                try:
                    assert report.round == number
                    if report.completed:
                        model = self._judge(model, inner.replies, report, tally)
                    else:
                        assert grid.lost, "only a dropout may cost a round"
                except AssertionError as error:
                    raise AssertionError(f"{self}, round {number}: {error}\n{report}") from error
                tally.update(
                    rounds=1,
                    refined=report.refined,
                    skipped=not report.completed,
                    reported=bool(report.imprecise),
                    refinable=not self.clips,
                )
        return tally

    def _judge(self, before, replies, report, tally):
        """Compare a round with plain FedAvg of the survivors' replies, and return its model."""
        sent = [self.sent[node - FIRST_NODE] for node in report.survivors]
        # Integers are averaged as changes, since Flower's float64 sum of large ones is not exact.
        origins = {
            name: widened(before[name]) if tensor.dtype.kind == "i" else 0
            for name, tensor in self.tensors.items()
        }
        exact = [
            RecordDict(
                {"arrays": record({n: widened(a) - origins[n] for n, a in model.items()}), "m": m}
            )
            for model, m in sent
        ]
        loss = aggregate_metricrecords(exact, "num-examples")["loss"]
        assert abs(aggregate_metricrecords(replies, "num-examples")["loss"] / loss - 1) < 1e-6
        plain = values(aggregate_arrayrecords(exact, "num-examples"))
        wanted = {name: origins[name] + plain[name] for name in plain}
        got, counts = values(replies[0]["arrays"]), [m["num-examples"] for _, m in sent]
        aim = 2e-2 if self.settings.get("packed") else 1e-3
        for name, tensor in self.tensors.items():
            base, average, finite = (
                widened(before[name]),
                widened(got[name]),
                np.isfinite(wanted[name]),
            )
            np.testing.assert_array_equal(average[~finite], wanted[name][~finite], name)
            rounding = self._rounding(tensor.dtype, [m[name] for m, _ in sent], counts, average)
            error = np.linalg.norm(average[finite] - wanted[name][finite])
            change = np.linalg.norm((wanted[name] - np.where(np.isinf(base), 0, base))[finite])
            is_right = error <= aim * change + np.linalg.norm(rounding[finite])
            tally.update(tensors=1, tensors_off=not is_right)
            if name in report.imprecise:
                # Values where another client keeps an infinity set the range, and are not averaged.
                excused = self._may_miss(tensor, report) or not finite.all()
                assert excused, f"nothing keeps {name} from being precise"
                assert report.warnings or self.federation == 1, f"{name} is not warned of"
            else:
                assert is_right, f"the error of {name} is {error:.3g}, and its change {change:.3g}"
        return got

    def _rounding(self, dtype, replies, counts, average):
        """Return the error that the clients' own type excuses, for each value."""
        if dtype.kind == "i":
            # A federation of version 2 spreads integers and rounds their average.
            return np.full(average.shape, float(self.federation == 2)) + np.spacing(abs(average))
        with np.errstate(invalid="ignore"):
            gaps = [widened(np.spacing(abs(a))) for a in (*replies, average.astype(dtype))]
        # A client moves a value by half a gap, and the average is rounded by half of its own.
        # In float64 the sums of plain FedAvg round as well.
        oracle = len(replies) if dtype == "f8" else 0
        return (np.average(gaps[:-1], 0, counts) + gaps[-1]) * (1 + oracle) / 2

    def _may_miss(self, tensor, report):
        """Return whether this is one of the cases that the promise leaves out."""
        floored = self.federation == 2 and (
            tensor.dtype.kind == "i" or any("minRange" in warning for warning in report.warnings)
        )
        return self.clips or floored or bool(report.dropouts)

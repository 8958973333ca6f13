"""Kills nodes, the server and the SuperLink at random. It is run by hand, with -s."""

import itertools
import os
import random
import signal
import time
from collections import Counter

import numpy as np
from flower_apps import MODEL, NODES, averaged, prepare
from loopback import Loopback

ROUNDS = 60


def test_every_round_is_a_true_average_or_is_skipped(tmp_path):
    chance, tally = random.Random(1), Counter()
    with Loopback(tmp_path) as loopback:
        superlink = loopback.superlink()
        nodes = [loopback.java(NODES, index, 1) for index in range(6)]
        out, run = prepare(loopback, "java"), None
        while not (out / "Secure.npz").exists():
            if run is None or run.popen.poll() is not None:
                run = loopback.flwr_run(
                    out / "app", out=out, strategies="Secure", rounds=ROUNDS, timeout=6
                )
            time.sleep(chance.uniform(4, 16))
            victim = chance.choices(["node", "server", "superlink"], [5, 1, 1])[0]
            if victim == "node":
                for index in chance.sample(range(6), chance.randint(1, 3)):
                    nodes[index].kill()
                    nodes[index] = loopback.java(NODES, index, 1)
                    tally["nodes killed"] += 1
            elif victim == "server":
                for pid in [p for p, command in superlink.family().items() if "Bridge" in command]:
                    os.kill(pid, signal.SIGKILL)
                    tally["servers killed"] += 1
            else:
                superlink.kill()
                run.kill()
                superlink = loopback.superlink()
                tally["SuperLinks killed"] += 1

    before = MODEL
    subsets = [s for size in range(3, 7) for s in itertools.combinations(range(6), size)]
    for number in range(1, ROUNDS + 1):
        saved = np.load(out / f"Secure/round-{number:06d}.npz")
        after = {name: saved[f"model/{name}"] for name in MODEL}
        if all(np.array_equal(after[name], before[name]) for name in MODEL):
            tally["rounds skipped"] += 1
        else:
            errors = [np.abs(averaged(before, s)["b"] - after["b"]).max() for s in subsets]
            assert min(errors) <= 1e-6, f"round {number} is no average of three or more nodes"
            tally["rounds completed"] += 1
        before = after
    print(dict(tally))
    assert tally["rounds completed"] > ROUNDS / 2

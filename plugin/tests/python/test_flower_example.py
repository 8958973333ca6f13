"""examples/flower/run, as a user runs it."""

import gzip
import json
import os
import subprocess

import numpy as np
import psutil
from flower_apps import ROOT
from loopback import wait_for


def processes(mark):
    """Return the command lines of all that inherited the mark, orphans included."""
    return [
        " ".join(process.info["cmdline"] or [])
        for process in psutil.process_iter(["environ", "cmdline"])
        if (process.info["environ"] or {}).get("TEST_MARK") == mark
    ]


def digits(name, header):
    file = ROOT / "mnist-demo/src/main/resources/org/groupsecagg/demo" / name
    return np.frombuffer(gzip.decompress(file.read_bytes()), "u1", offset=header)


def test_the_example_trains_counts_the_killed_node_and_cleans_up(tmp_path):
    mark, seen = str(tmp_path), set()
    command = [ROOT / "examples/flower/run", "--out", tmp_path]
    run = subprocess.Popen(command, env=os.environ | {"TEST_MARK": mark})

    def ended():
        seen.update(processes(mark))
        return run.poll() is not None

    try:
        wait_for("the example to end", ended, seconds=500)
    finally:
        run.terminate()
    assert run.returncode == 0
    for name in ("flower-superlink", "flwr-serverapp", "MnistNode", "bridge.Bridge"):
        assert any(name in line for line in seen), name
    assert processes(mark) == []

    results = json.loads((tmp_path / "results.json").read_text())
    assert results["flowerVersion"] == "1.42.0"
    assert (results["completedRounds"], results["killedNodes"]) == (6, 1)
    assert results["secure"]["accuracy"] >= 0.88
    assert results["errorWithKilledNode"] <= 1e-6 < 1e-3 < results["errorWithoutKilledNode"]

    # NumPy gets DL4J's accuracy from the same names, shapes and values.
    model = np.load(tmp_path / "model.npz")
    images = digits("t10k-images-idx3-ubyte.gz", 16).reshape(-1, 784) / 255
    scores = np.maximum(images @ model["0_W"] + model["0_b"], 0) @ model["1_W"] + model["1_b"]
    correct = scores.argmax(1) == digits("t10k-labels-idx1-ubyte.gz", 8)
    assert correct.mean() == results["secure"]["accuracy"]

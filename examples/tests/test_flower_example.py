"""examples/flower/run, as a user runs it."""

import gzip
import json
import subprocess

import numpy as np
from flower_apps import ROOT


def processes():
    table = subprocess.check_output(["ps", "-A", "-ww", "-o", "pid=,args="], text=True)
    names = ("flower-super", "flwr-serverapp", "MnistNode", "internal.Bridge")
    alive = [line for line in table.splitlines() if "<defunct>" not in line]
    return {line for line in alive if any(name in line for name in names)}


def digits(name, header):
    file = ROOT / "mnist-demo/src/main/resources/org/groupsecagg/demo" / name
    return np.frombuffer(gzip.decompress(file.read_bytes()), "u1", offset=header)


def test_the_example_trains_counts_the_killed_node_and_cleans_up(tmp_path):
    before = processes()
    subprocess.run([ROOT / "examples/flower/run", "--out", tmp_path], check=True, timeout=500)
    assert processes() <= before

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

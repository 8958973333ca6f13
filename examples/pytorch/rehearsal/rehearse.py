"""Trains MNIST securely on a stock SuperLink, with three PyTorch nodes and two DL4J nodes.

One PyTorch node is a stock SuperNode, and two are long-lived nodes. One of those is killed in
mid-round.
"""

import argparse
import json
import shutil
import signal
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from loopback import Loopback, Process
from secure_mnist import digits
from train import follow

APP = Path(__file__).parents[1]
BUNDLED = APP.parents[1] / "mnist-demo/src/main/resources/org/groupsecagg/demo"
NODES = 5
LEARNING_RATE = 0.1


def java_node(loopback: Loopback, data: Path, share: int) -> Process:
    """Start a DL4J node on its share of the digits."""
    images, labels = digits.load(str(data), "train", share, NODES)
    file = loopback.folder / f"share-{share}.npz"
    np.savez(file, images=images, labels=np.eye(10, dtype=np.float32)[labels])
    return loopback.java("org.groupsecagg.examples.flower.PyTorchPeer", file, LEARNING_RATE)


def rehearse(folder: Path, data: Path, rounds: int) -> dict[str, Any]:
    """Run the federation, and return its results."""

    def site(share: int) -> dict[str, object]:
        return {"partition-id": share, "num-partitions": NODES}

    start, fatal_round = time.monotonic(), rounds - 1
    with Loopback(folder) as loopback:
        loopback.superlink()
        stock = loopback.supernode(**site(0))
        own = loopback.node(APP, **site(1))
        doomed = loopback.node("doomed:app", **site(2), **{"fatal-round": fatal_round})
        java = [java_node(loopback, data, share) for share in range(3, NODES)]
        python = [stock, own, doomed]
        for node in python + java:
            node.wait_to_print("SuperNode ID" if node is stock else "Joined")
        print(f"{len(python)} PyTorch and {len(java)} DL4J nodes have joined {loopback.url}.")
        config = {"min-nodes": NODES - 1, "learning-rate": LEARNING_RATE}
        run = loopback.flwr_run(APP, rounds=rounds, data=data, out=folder, **config)
        killed = follow(run, doomed)
        if not (folder / "history.json").exists():
            sys.exit(f"error: the run did not finish:\n{run.output()[-4000:]}")
    history = json.loads((folder / "history.json").read_text())
    return {
        "flowerVersion": version("flwr"),
        "torchVersion": version("torch"),
        "pythonNodes": len(python),
        "javaNodes": len(java),
        "killedNodes": int(killed),
        "killedInRound": fatal_round,
        "completedRounds": len(history),
        "seconds": time.monotonic() - start,
        "secure": {"accuracy": history[-1]["accuracy"], "rounds": history},
    }


def main() -> None:
    """Run the example."""
    parser = argparse.ArgumentParser(prog="examples/pytorch/run", description=__doc__)
    parser.add_argument("--out", type=Path, metavar="DIR", help="gets results.json, model and logs")
    parser.add_argument("--rounds", type=int, default=5, help="at least 2; default: 5")
    parser.add_argument(
        "--data",
        type=Path,
        default=BUNDLED,
        metavar="DIR",
        help="MNIST's four gzipped IDX files; default: the 5,000 bundled digits",
    )
    options = parser.parse_args()
    if options.rounds < 2:
        parser.error("--rounds must be at least 2")
    try:
        for part in ("train", "t10k"):
            digits.load(str(options.data), part)
        if options.out:
            options.out.mkdir(parents=True, exist_ok=True)
    except (OSError, EOFError, ValueError, IndexError) as error:
        parser.error(f"check --data and --out: {error}")
    for stop in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(stop, lambda *_: sys.exit("stopped"))

    with tempfile.TemporaryDirectory(prefix="groupsecagg-") as scratch:
        folder = Path(scratch)
        try:
            results = rehearse(folder, options.data.resolve(), options.rounds)
        finally:
            if options.out:
                for file in [*folder.glob("*.pt"), *folder.glob("*.log")]:
                    shutil.copy(file, options.out)
    if options.out:
        (options.out / "results.json").write_text(json.dumps(results, indent=2) + "\n")
    # The killed node's update counts in its last round, and it is absent from the next.
    counted = [entry["groupsecagg.survivors"] for entry in results["secure"]["rounds"]]
    if counted != [NODES] * (options.rounds - 1) + [NODES - 1]:
        sys.exit(f"error: nodes were left out: the completed rounds averaged {counted} updates")
    print(f"Accuracy {results['secure']['accuracy']:.1%} after {results['seconds']:.0f} s.")


if __name__ == "__main__":
    main()

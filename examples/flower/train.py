"""Trains MNIST securely on a stock SuperLink, and kills one of five nodes in mid-round."""

import argparse
import json
import shutil
import signal
import statistics
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from loopback import Loopback, Process, wait_for

NODES = 5


def train(folder: Path, rounds: int, secure: bool, fatal_round: int) -> dict[str, Any]:
    """Run one federation. The last node is killed in `fatal_round`, unless that is 0."""
    with Loopback(folder) as loopback:
        loopback.superlink()
        nodes = [
            loopback.java(
                "org.groupsecagg.examples.flower.MnistNode",
                index,
                NODES,
                secure,
                fatal_round,
                folder,
            )
            for index in range(NODES)
        ]
        for node in nodes:
            node.wait_to_print("Joined")
        print(f"{NODES} Java nodes have joined the SuperLink at {loopback.url}.")
        app = Path(__file__).with_name("app")
        run = loopback.flwr_run(app, rounds=rounds, nodes=NODES, secure=secure, out=folder)
        killed = follow(run, nodes[-1])
        if not (folder / "server.json").exists():
            sys.exit(f"error: the run did not finish:\n{run.output()[-4000:]}")
    results: dict[str, Any] = json.loads((folder / "server.json").read_text())
    return results | {"killedNodes": int(killed)}


def follow(run: Process, victim: Process) -> bool:
    """Print the rounds as they end, and kill the victim once its masked update is in."""
    shown = 0

    def ended() -> bool:
        nonlocal shown
        over = run.popen.poll() is not None
        if victim.popen.poll() is None and "Stalling" in victim.output():
            victim.kill()
            print("Killed the last node between the mask and unmask exchanges.")
        lines = [line for line in run.output().split("\n")[:-1] if line.startswith("round ")]
        print(*(line + "\n" for line in lines[shown:]), sep="", end="", flush=True)
        shown = len(lines)
        return over

    wait_for("the run to end", ended, seconds=3600)
    return victim.popen.returncode == -signal.SIGKILL


def error_against(folder: Path, fatal_round: int, nodes: int) -> float:
    """Compare that round's model with the average of what the first `nodes` nodes trained."""
    model = np.load(folder / f"checkpoints/round-{fatal_round:06d}.npz")
    trained = [np.load(folder / f"trained-{index}.npz") for index in range(nodes)]
    return max(  # The nodes hold equally many digits.
        float(np.abs(model[f"model/{name}"] - np.mean([t[name] for t in trained], 0, float)).max())
        for name in trained[0]
    )


def main() -> None:
    """Run the example."""
    parser = argparse.ArgumentParser(prog="examples/flower/run", description=__doc__)
    parser.add_argument("--out", type=Path, metavar="DIR", help="gets results.json, model and logs")
    parser.add_argument("--rounds", type=int, default=6, help="at least 2; default: 6")
    parser.add_argument("--compare", action="store_true", help="also time plain FedAvg")
    options = parser.parse_args()
    if options.rounds < 2:
        parser.error("--rounds must be at least 2")
    for stop in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(stop, lambda *_: sys.exit("stopped"))
    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory(prefix="groupsecagg-") as scratch:
        folder, fatal_round = Path(scratch, "secure"), options.rounds - 1
        secure = train(folder, options.rounds, True, fatal_round)
        results = {
            "flowerVersion": version("flwr"),
            "completedRounds": secure.pop("completedRounds"),
            "killedNodes": secure.pop("killedNodes"),
            "killedInRound": fatal_round,
            "errorWithKilledNode": error_against(folder, fatal_round, NODES),
            "errorWithoutKilledNode": error_against(folder, fatal_round, NODES - 1),
            "secure": secure,
        }
        print(
            f"Round {fatal_round} is within {results['errorWithKilledNode']:.1e} of the average of "
            f"all five updates, and {results['errorWithoutKilledNode']:.1e} from that of four."
        )
        if options.compare:
            plain = results["plain"] = train(Path(scratch, "plain"), options.rounds, False, 0)
            for name, run in (("secure", secure), ("plain", plain)):
                run["medianSeconds"] = statistics.median(run["seconds"][: fatal_round - 1] or [0])
                print(f"A {name} round takes {run['medianSeconds']:.2f} s (median).")
        if options.out:
            (options.out / "results.json").write_text(json.dumps(results, indent=2) + "\n")
            for file in [folder / "model.npz", *folder.glob("*.log")]:
                shutil.copy(file, options.out)
    print(f"Flower {results['flowerVersion']}: accuracy {secure['accuracy']:.1%}.")


if __name__ == "__main__":
    main()

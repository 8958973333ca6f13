"""Times whole rounds on one stock SuperLink: five nodes, a million parameters, trivial training.

Keep the machine otherwise idle. The rows on our own nodes also run Flower's protocols, polled as
promptly as ours, to tell what the node saves from what the protocol saves. The rows of one
exchange tolerate no dropout, where the other secure rows tolerate one.
"""

import argparse
import itertools
import json
import os
import statistics
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

from loopback import Loopback, Process
from timed_run import CLIENTS, JAVA_NODES, TimedRun, make_app, scratch_loopback

NODES = 5
PARAMETERS = 1_000_000
# Each row's nodes and protocol. Stock nodes come last, so that they need not leave.
ROWS = {
    "javaPlain": ("java", "plain"),
    "javaThreeExchanges": ("java", "threeExchanges"),
    "javaTwoExchanges": ("java", "twoExchanges"),
    "javaOneExchange": ("java", "oneExchange"),
    "ownNodePlain": ("own", "plain"),
    "ownNodeSecAggPlus": ("own", "secAggPlus"),
    "ownNodeThreeExchanges": ("own", "threeExchanges"),
    "ownNodeTwoExchanges": ("own", "twoExchanges"),
    "ownNodeOneExchange": ("own", "oneExchange"),
    "flowerPlain": ("stock", "plain"),
    "flowerSecAggPlus": ("stock", "secAggPlus"),
    "python": ("stock", "threeExchanges"),
    "pythonTwoExchanges": ("stock", "twoExchanges"),
    "pythonOneExchange": ("stock", "oneExchange"),
}
ROUNDS = {"java": 10, "own": 8, "stock": 4}
# Long rounds vary less, so these take as few as on stock nodes.
SLOW_PROTOCOLS = ("threeExchanges", "secAggPlus")
# The first row's time over the second's. "node" times "protocol" is the whole gain over SecAgg+.
FACTORS = {
    "node": ("flowerSecAggPlus", "ownNodeSecAggPlus"),
    "protocol": ("ownNodeSecAggPlus", "ownNodeTwoExchanges"),
    "javaOverPython": ("ownNodeTwoExchanges", "javaTwoExchanges"),
    "twoExchangesOnOwnNodes": ("ownNodeThreeExchanges", "ownNodeTwoExchanges"),
    "twoExchangesOnJavaNodes": ("javaThreeExchanges", "javaTwoExchanges"),
    "oneExchangeOverPlainOnStockNodes": ("pythonOneExchange", "flowerPlain"),
    "oneExchangeOverPlainOnOwnNodes": ("ownNodeOneExchange", "ownNodePlain"),
    "oneExchangeOverPlainOnJavaNodes": ("javaOneExchange", "javaPlain"),
}


def start_node(loopback: Loopback, kind: str, protocol: str, index: int) -> Process:
    """Start one node, in a process of its own."""
    if kind == "stock":
        return loopback.supernode(index=index)
    if kind == "java":
        return loopback.java(JAVA_NODES, index, 1)
    if CLIENTS[protocol] == "secure_client":
        return loopback.node(make_app(loopback, protocol), index=index)
    script = Path(__file__).with_name("any_app_node.py")
    return loopback.start("node", sys.executable, script, loopback.port, CLIENTS[protocol], index)


def cohort(row: str) -> tuple[str, str]:
    """Return what is equal for rows that can share their nodes."""
    kind, protocol = ROWS[row]
    return kind, CLIENTS[protocol] if kind == "own" else ""


def measure(loopback: Loopback, rows: list[str], rounds: int | None) -> dict[str, dict[str, Any]]:
    """Return each row's rounds."""
    results = {}
    nodes: list[Process] = []
    for (kind, _), group in itertools.groupby(rows, cohort):
        names = list(group)
        for node in nodes:
            node.popen.terminate()
        for node in nodes:
            node.popen.wait(60)
        nodes = [start_node(loopback, *ROWS[names[0]], index) for index in range(NODES)]
        for node in nodes:
            node.wait_to_print("SuperNode ID" if kind == "stock" else "Joined")
        for name in names:
            protocol = ROWS[name][1]
            prompt = {"prompt-grid": kind != "stock" and protocol in ("plain", "secAggPlus")}
            count = rounds or ROUNDS["stock" if protocol in SLOW_PROTOCOLS else kind]
            run = TimedRun(loopback, protocol, count, nodes=NODES, parameters=PARAMETERS, **prompt)
            row = results[name] = run.finish()
            row["median"] = statistics.median(row["seconds"][1:])
            print(f"{name:<24}{row['median']:7.2f} s   error {row['maxError']:.0e}", flush=True)
    return results


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(prog="plugin/benchmarks/run --superlink", description=__doc__)
    parser.add_argument("--superlink", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--out", type=Path, metavar="DIR", help="gets results.json and the logs")
    parser.add_argument("--rounds", type=int, help="for each row, at least 2; default: 4 to 10")
    parser.add_argument("--only", metavar="ROW,ROW", help=f"some of: {', '.join(ROWS)}")
    options = parser.parse_args()
    wanted = options.only.split(",") if options.only else list(ROWS)
    if unknown := [name for name in wanted if name not in ROWS]:
        parser.error(f"--only takes some of {', '.join(ROWS)}, got {unknown[0]}")
    if options.rounds is not None and options.rounds < 2:
        parser.error("--rounds must be at least 2, since the first is not counted")

    start = time.monotonic()
    with scratch_loopback(options.out) as loopback:
        loopback.superlink()
        rows = measure(loopback, [name for name in ROWS if name in wanted], options.rounds)
    median = {name: row.pop("median") for name, row in rows.items()}
    baseline = median.get("flowerSecAggPlus")
    speedups = {name: baseline / seconds for name, seconds in median.items() if baseline}
    factors = {
        name: median[slow] / median[fast]
        for name, (slow, fast) in FACTORS.items()
        if slow in median and fast in median
    }
    for title, ratios in (("Against SecAgg+", speedups), ("Factors", factors)):
        if ratios:
            print(f"{title}: " + ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items()))
    results = {
        "flowerVersion": version("flwr"),
        "cores": os.cpu_count(),
        "nodes": NODES,
        "parameters": PARAMETERS,
        "roundSeconds": median,
        "speedupOverSecAggPlus": speedups,
        "factors": factors,
        "rounds": rows,
        "totalSeconds": time.monotonic() - start,
    }
    if options.out:
        (options.out / "results.json").write_text(json.dumps(results, indent=2) + "\n")


if __name__ == "__main__":
    main()

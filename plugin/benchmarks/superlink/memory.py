"""Measures the peak resident memory of each process in rounds on a stock SuperLink.

Every client is a process of its own. It reads /proc, so it needs Linux.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from loopback import Loopback, Process
from timed_run import scratch_loopback

HERE = Path(__file__).parent
MILLION = 1_000_000
SECOND_RELEASE = "6f6fd22"
PROCESSES = {"superLink": "flower-superlink", "python": "flwr-serverapp", "java": "bridge.Bridge"}
PROJECT = """
[project]
name = "memory"
version = "1.0.0"
[tool.flwr.app]
publisher = "groupsecagg"
components = { serverapp = "memory_server:app", clientapp = "memory_client:app" }
[tool.flwr.app.config]
nodes = 0
parameters = 0
rounds = 0
secure = true
settings = ""
model = ""
out = ""
"""
# Starts the long-lived node of whichever release is first on the path.
OLD_NODE = """
import sys
sys.path.insert(0, sys.argv.pop(1))
from groupsecagg._flower.command import main
main()
"""


class Row(NamedTuple):
    """One run. `old_nodes` gives it the clients of release 0.2.0."""

    nodes: int
    parameters: int
    secure: bool = True
    old_nodes: bool = False
    model: str = ""
    settings: str = "{}"


ROWS = {
    "plain50": Row(5, 50 * MILLION, secure=False),
    "secure50": Row(5, 50 * MILLION),
    "oldClients50": Row(5, 50 * MILLION, old_nodes=True),
    "plain20Clients": Row(20, 10 * MILLION, secure=False),
    "secure20Clients": Row(20, 10 * MILLION),
    "secure10": Row(5, 10 * MILLION),
    "secure100": Row(5, 100 * MILLION),
}


def start_node(loopback: Loopback, row: Row, app: Path, index: int) -> Process:
    """Start a long-lived node."""
    if not row.old_nodes:
        client = "memory_client:" + ("app" if row.secure else "plain")
        node = HERE / "any_app_node.py"
        return loopback.start("node", sys.executable, node, loopback.port, client, index)
    source = loopback.folder / "plugin/python/src"
    if not source.exists():
        git = ["git", "-C", str(HERE.parents[2]), "archive", SECOND_RELEASE, "plugin/python/src"]
        subprocess.run(
            ["tar", "-xC", loopback.folder], input=subprocess.check_output(git), check=True
        )
    flags = ["--superlink", f"127.0.0.1:{loopback.port}", "--insecure"]
    config = ["--node-config", f"index={index}"]
    return loopback.start("node", sys.executable, "-c", OLD_NODE, source, app, *flags, *config)


def peak(pid: int) -> float:
    """Return a process's peak resident megabytes so far, or 0 if it has ended."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return round(int(found[1]) * 1024 / 1e6)
    return 0


def measure(row: Row, rounds: int, out: Path | None) -> dict[str, Any]:
    """Return each kind of process's peak, and each round's seconds."""
    with scratch_loopback(out) as loopback:
        superlink = loopback.superlink()
        app, results = loopback.folder / "app", loopback.folder / "rounds.json"
        shutil.copytree(HERE / "app", app)
        (app / "pyproject.toml").write_text(PROJECT)
        nodes = [start_node(loopback, row, app, index) for index in range(row.nodes)]
        config = {k: v for k, v in row._asdict().items() if k != "old_nodes"}
        run = loopback.flwr_run(app, rounds=rounds, out=results, **config)
        peaks: dict[str, float] = defaultdict(float)
        watched: dict[int, str] = {node.popen.pid: "client" for node in nodes}
        while run.popen.poll() is None:
            for pid, command in superlink.family().items():
                watched.update((pid, name) for name, mark in PROCESSES.items() if mark in command)
            for _ in range(20):
                for pid, name in watched.items():
                    peaks[name] = max(peaks[name], peak(pid))
                time.sleep(0.1)
        done = json.loads(results.read_text()) if results.exists() else []
        # A model's own type may round as coarsely as bfloat16.
        tolerance = 2**-7 if row.model else 2e-6
        if len(done) != rounds or not all(r["moved"] and r["error"] <= tolerance for r in done):
            sys.exit(f"error: the rounds gave {done}:\n{run.output()[-4000:]}")
    peaks["server"] = peaks["python"] + peaks["java"]
    return {"peakMegabytes": dict(peaks), "seconds": [round(r["seconds"], 1) for r in done]}


def targets(results: dict[str, Any]) -> dict[str, Any]:
    """Return each figure that has a target, beside that target."""
    peaks = {name: row["peakMegabytes"] for name, row in results.items() if name in ROWS}
    found = {}
    for name, kind, row, other, share in (
        ("server", "server", "secure50", "plain50", 1),
        ("serverOf20Clients", "server", "secure20Clients", "plain20Clients", 0.5),
        ("client", "client", "secure50", "oldClients50", 1),
    ):
        if {row, other} <= peaks.keys():
            found[name] = {"megabytes": peaks[row][kind], "atMost": share * peaks[other][kind]}
    if "secure50" in peaks:
        found["javaChild"] = {"megabytes": peaks["secure50"]["java"], "atMost": 3 * 200 + 256}
    if "simulate" in results:
        found["simulate"] = {"megabytes": results["simulate"]["peakMegabytes"], "atMost": 16_000}
    return found


def main() -> None:
    """Run the rows, and print the results as JSON."""
    parser = argparse.ArgumentParser("plugin/benchmarks/run --memory", description=__doc__)
    parser.add_argument("--memory", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--out", type=Path, metavar="DIR", help="gets results.json and the logs")
    names = [*ROWS, "simulate"]
    parser.add_argument(
        "--only",
        nargs="+",
        choices=names,
        default=names,
        metavar="ROW",
        help="some of: " + ", ".join(names),
    )
    parser.add_argument("--rounds", type=int, default=2, help="of each row; default 2")
    parser.add_argument(
        "--model",
        type=Path,
        metavar="FILE",
        help="run only this safetensors file, in place of the rows",
    )
    parser.add_argument("--nodes", type=int, default=3, help="for --model; default 3")
    parser.add_argument(
        "--settings",
        default="{}",
        metavar="JSON",
        help="for --model: the arguments of SecureAggregation",
    )
    options = parser.parse_args()
    rows = {name: ROWS[name] for name in options.only if name in ROWS}
    if options.model:
        rows = {
            "model": Row(
                options.nodes, 0, model=str(options.model.resolve()), settings=options.settings
            )
        }
    results: dict[str, Any] = {}
    for name, row in rows.items():
        results[name] = measure(row, options.rounds, options.out)
        print(name, json.dumps(results[name]), file=sys.stderr, flush=True)
    if "simulate" in options.only and not options.model:
        script = [sys.executable, str(HERE.parent / "simulate_memory.py"), str(1000 * MILLION)]
        results["simulate"] = json.loads(subprocess.check_output(script))
    results["targets"] = targets(results)
    print(text := json.dumps(results, indent=2))
    if options.out:
        (options.out / "results.json").write_text(text + "\n")


if __name__ == "__main__":
    main()

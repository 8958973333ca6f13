"""Runs many Java nodes through one stock SuperLink, and kills a tenth of them in the last round.

They are killed after training, before they send their masked updates, so the round includes the
wait of up to 20 s until the SuperLink counts them as lost. It reads /proc, so it needs Linux.
"""

import argparse
import json
import re
import time
from pathlib import Path

from loopback import Process
from timed_run import JAVA_NODES, TimedRun, scratch_loopback

ROUNDS = 3


def peak_megabytes(process: Process) -> float:
    """Return the most memory that the process has had resident."""
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def main() -> None:
    """Run the check."""
    parser = argparse.ArgumentParser(prog="plugin/benchmarks/run --fleet", description=__doc__)
    parser.add_argument("--fleet", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--out", type=Path, metavar="DIR", help="gets results.json and the logs")
    parser.add_argument("--nodes", type=int, default=100, help="10 to 500; default: 100")
    parser.add_argument("--parameters", type=int, default=100_000, help="default: 100,000")
    options = parser.parse_args()
    if not 10 <= options.nodes <= 500 or options.parameters < 1:
        parser.error("--nodes must be 10 to 500, and --parameters positive")
    lost = options.nodes // 10
    lasting = options.nodes - lost
    setting = {"nodes": options.nodes, "lost": lost, "parameters": options.parameters}

    with scratch_loopback(options.out) as loopback:
        superlink = loopback.superlink()
        idle = peak_megabytes(superlink)
        survivors = loopback.java(JAVA_NODES, 0, lasting)
        doomed = loopback.java(JAVA_NODES, lasting, lost, ROUNDS)
        survivors.wait_to_print("Joined", lasting)
        doomed.wait_to_print("Joined", lost)
        run = TimedRun(loopback, "threeExchanges", ROUNDS, **setting)
        while run.process.popen.poll() is None and "Stalling" not in doomed.output():
            time.sleep(0.1)
        doomed.kill()
        rounds = run.finish()
        peak = peak_megabytes(superlink)

    *_, whole, lossy = rounds["seconds"]
    print(
        f"{options.nodes} Java nodes, {options.parameters:,} parameters: a round takes "
        f"{whole:.1f} s, and {lossy:.1f} s with {lost} lost, within {rounds['maxError']:.0e} of "
        f"the average. The SuperLink's memory peaks at {peak:.0f} MB, from {idle:.0f} MB idle."
    )
    if options.out:
        results = setting | rounds | {"superLinkMegabytes": {"idle": idle, "peak": peak}}
        (options.out / "results.json").write_text(json.dumps(results, indent=2) + "\n")


if __name__ == "__main__":
    main()

"""Runs many Java nodes through one stock SuperLink: plainly, in one exchange and by default.

One exchange tolerates no dropout. In the default's last round a tenth of the nodes are killed after
training, before they send their masked updates, so that round includes the wait of up to 20 s until
the SuperLink counts them as lost. It reads /proc, so it needs Linux.
"""

import argparse
import json
import os
import re
import time
from pathlib import Path
from typing import Any

from loopback import Process
from timed_run import JAVA_NODES, TimedRun, scratch_loopback

ROUNDS = 3


def peak_megabytes(process: Process) -> float:
    """Return the most memory that the process has had resident."""
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


class ProcessorTime:
    """Tells whose time a run takes, from the moment that this is made."""

    def __init__(self, superlink: Process) -> None:
        self._superlink = superlink
        self._start = self._read()

    def _read(self) -> tuple[int, int]:
        """Return the clock ticks of the SuperLink's own process, and of all processes."""
        own = Path(f"/proc/{self._superlink.popen.pid}/stat").read_text().rsplit(")")[-1].split()
        user, nice, system, _, _, irq, softirq = Path("/proc/stat").read_text().split()[1:8]
        return int(own[11]) + int(own[12]), sum(map(int, (user, nice, system, irq, softirq)))

    def seconds(self) -> dict[str, float]:
        """Return the processor time of the SuperLink, and of the nodes and ServerApp together."""
        superlink, total = (
            (now - start) / os.sysconf("SC_CLK_TCK")
            for now, start in zip(self._read(), self._start, strict=True)
        )
        return {"superLink": superlink, "others": total - superlink}


def describe(protocol: str, row: dict[str, Any]) -> None:
    """Print a protocol's second round, and whose time its run took."""
    spent = row["processorSeconds"]
    print(
        f"{protocol:<16}{row['seconds'][1]:7.1f} s a round   error {row['maxError']:.0e}   "
        f"processor: SuperLink {spent['superLink']:.0f} s, others {spent['others']:.0f} s",
        flush=True,
    )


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
        rows: dict[str, dict[str, Any]] = {}
        for protocol in ("plain", "oneExchange", "threeExchanges"):
            lossy = protocol == "threeExchanges"
            config = setting | {"lost": lost if lossy else 0, "prompt-grid": protocol == "plain"}
            processor = ProcessorTime(superlink)
            run = TimedRun(loopback, protocol, ROUNDS, **config)
            if lossy:
                while run.process.popen.poll() is None and "Stalling" not in doomed.output():
                    time.sleep(0.1)
                doomed.kill()
            rows[protocol] = run.finish() | {"processorSeconds": processor.seconds()}
            describe(protocol, rows[protocol])
        peak = peak_megabytes(superlink)

    default = rows.pop("threeExchanges")
    print(
        f"With {lost} of {options.nodes} nodes lost, a round takes {default['seconds'][-1]:.1f} s. "
        f"The SuperLink's memory peaks at {peak:.0f} MB, from {idle:.0f} MB idle."
    )
    if options.out:
        results = setting | default | rows | {"superLinkMegabytes": {"idle": idle, "peak": peak}}
        (options.out / "results.json").write_text(json.dumps(results, indent=2) + "\n")


if __name__ == "__main__":
    main()

"""Computes statistics of three hospitals' patients with secure sums, on this machine."""

import argparse
import signal
import sys
import tempfile
from pathlib import Path

from loopback import Loopback

SITES = 3
EXAMPLES = ["table", "survival"]


def main() -> None:
    """Start a SuperLink and a node for each hospital, and run the app on them."""
    parser = argparse.ArgumentParser(prog="examples/statistics/run", description=__doc__)
    parser.add_argument("example", nargs="?", choices=EXAMPLES, help="default: both")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("target/statistics"),
        metavar="DIR",
        help="gets the tables and the chart; default: %(default)s",
    )
    options = parser.parse_args()
    examples = [options.example] if options.example else EXAMPLES
    for stop in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(stop, lambda *_: sys.exit("stopped"))
    out, app = options.out.resolve(), Path(__file__).with_name("app")
    out.mkdir(parents=True, exist_ok=True)

    with (
        tempfile.TemporaryDirectory(prefix="groupsecagg-") as scratch,
        Loopback(Path(scratch)) as loopback,
    ):
        loopback.superlink()
        for node in [loopback.node(app, **{"partition-id": site}) for site in range(SITES)]:
            node.wait_to_print("Joined")
        run = loopback.flwr_run(app, examples=",".join(examples), sites=SITES, out=out)
        run.popen.wait()
        if f"Wrote to {out}" not in run.output():
            sys.exit(f"error: the run did not finish:\n{run.output()[-4000:]}")
    for example in examples:
        print((out / f"{example}.txt").read_text())
    print(f"The results are in {out}.")


if __name__ == "__main__":
    main()

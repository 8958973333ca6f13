"""One `flwr run` of the timed server, with its results checked."""

import json
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from loopback import Loopback, Process

JAVA_NODES = "org.groupsecagg.benchmarks.BenchmarkNodes"
CLIENTS = {
    "plain": "plain_client",
    "secAggPlus": "secagg_plus_client",
    "threeExchanges": "secure_client",
    "twoExchanges": "secure_client",
    "oneExchange": "secure_client",
}
PROJECT = """
[project]
name = "timed"
version = "1.0.0"
[tool.flwr.app]
publisher = "groupsecagg"
components = {{ serverapp = "timed_server:app", clientapp = "{client}:app" }}
[tool.flwr.app.config]
protocol = "{protocol}"
nodes = 0
parameters = 0
rounds = 0
lost = 0
prompt-grid = false
out = ""
"""


@contextmanager
def scratch_loopback(out: Path | None) -> Iterator[Loopback]:
    """Yield a Loopback whose processes end with this one, and whose logs then go to `out`."""
    for stop in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(stop, lambda *_: sys.exit("stopped"))
    if out:
        (out / "logs").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="groupsecagg-") as folder:
        try:
            with Loopback(Path(folder)) as loopback:
                yield loopback
        finally:
            if out:
                for log in Path(folder).glob("*.log"):
                    shutil.copy(log, out / "logs")


def make_app(loopback: Loopback, protocol: str) -> Path:
    """Return a new Flower app with the protocol's client."""
    app = Path(tempfile.mkdtemp(dir=loopback.folder), "app")
    shutil.copytree(Path(__file__).with_name("app"), app)
    (app / "pyproject.toml").write_text(PROJECT.format(client=CLIENTS[protocol], protocol=protocol))
    return app


class TimedRun:
    """Starts the run."""

    def __init__(self, loopback: Loopback, protocol: str, rounds: int, **config: object) -> None:
        app = make_app(loopback, protocol)
        self._protocol, self._rounds, self._out = protocol, rounds, app.with_name("rounds.json")
        self._nodes = int(str(config["nodes"]))
        self.process: Process = loopback.flwr_run(app, rounds=rounds, out=self._out, **config)

    def finish(self) -> dict[str, Any]:
        """Wait, and return each round's seconds. A round that is not the average ends all."""
        self.process.popen.wait(1800)
        rounds = json.loads(self._out.read_text()) if self._out.exists() else []
        # Leaving out any one of five nodes would move the result by about 1e-3.
        tolerance = 1e-4 if self._protocol == "secAggPlus" else 2e-6
        # Flower's FedAvg sums in float32, so its own error grows with the nodes: 3e-6 for 100.
        tolerance *= (self._nodes / 5) ** 0.5
        errors = [entry["error"] for entry in rounds]
        if len(rounds) != self._rounds or not all(error <= tolerance for error in errors):
            log = self.process.output()[-4000:]
            sys.exit(f"error: {self._protocol} failed, with errors of {errors}:\n{log}")
        return {"seconds": [entry["seconds"] for entry in rounds], "maxError": max(errors)}

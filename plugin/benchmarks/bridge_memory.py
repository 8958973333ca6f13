"""Measures each server process's peak memory in a secure round on a SuperLink. Prints JSON.

Arguments: the clients and the parameters. It reads /proc, so it needs Linux.
"""

import json
import os
import re
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from loopback import Loopback, wait_for

PROCESSES = {"superLink": "flower-superlink", "python": "flwr-serverapp", "java": "bridge.Bridge"}
PROJECT = """
[project]
name = "memory"
version = "1.0.0"
[tool.flwr.app]
publisher = "groupsecagg"
components = { serverapp = "app:app", clientapp = "app:app" }
config = { clients = 0, parameters = 0 }
"""
APP = """
import os, groupsecagg
app = groupsecagg.java_server_app("org.groupsecagg.benchmarks.OnSuperLink", os.environ["CLASSPATH"])
"""


def peaks(clients: int, parameters: int) -> dict[str, float]:
    """Return the peak resident megabytes of each process."""
    found: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder, Loopback(Path(folder)) as loopback:
        superlink = loopback.superlink()
        app = Path(folder, "app")
        app.mkdir()
        (app / "pyproject.toml").write_text(PROJECT)
        (app / "app.py").write_text(APP)
        for _ in range(clients):
            loopback.java("org.groupsecagg.benchmarks.OnSuperLink")
        run = loopback.flwr_run(app, clients=clients, parameters=parameters)

        def ended() -> bool:
            for pid, command in superlink.family().items():
                with suppress(OSError):
                    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
                    for name, mark in PROCESSES.items():
                        if peak and mark in command:
                            found[name] = max(found.get(name, 0), int(peak[1]) * 1024 / 1e6)
            return run.popen.poll() is not None

        wait_for("the round", ended, seconds=900)
        if "completed" not in run.output():
            sys.exit(run.output())
    return found


if __name__ == "__main__":
    os.environ["JAVA_OPTS"] = "-Xmx1g"
    clients, parameters = map(int, sys.argv[1:])
    report = {"clients": clients, "parameters": parameters, "idleMegabytes": peaks(3, 1000)}
    print(json.dumps(report | {"peakMegabytes": peaks(clients, parameters)}))

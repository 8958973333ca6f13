"""A stock SuperLink and its nodes as processes on this machine."""

import json
import os
import shlex
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self


def free_port() -> int:
    """Return a loopback port that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def wait_for(what: str, condition: Callable[[], object], seconds: float = 120) -> None:
    """Wait until the condition holds."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:.0f} s for {what}")
        time.sleep(0.05)


class Process:
    """A command with its output in a file."""

    def __init__(self, command: Sequence[object], log: Path, env: dict[str, str]) -> None:
        self.log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                [str(part) for part in command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=env,
                start_new_session=True,
            )

    def output(self) -> str:
        """Return all that it has printed."""
        return self.log.read_text(errors="replace")

    def wait_until(self, what: str, condition: Callable[[], object]) -> None:
        """Wait for the condition, and fail at once if the process ends first."""
        wait_for(f"{what}; see {self.log}", lambda: condition() or self.popen.poll() is not None)
        if not condition():
            raise RuntimeError(f"{self.log.stem} ended before {what}:\n{self.output()[-2000:]}")

    def family(self) -> dict[int, str]:
        """Return the command line of this process and of all that it started, by process id."""
        table = subprocess.check_output(["ps", "-Aww", "-o", "pid=,ppid=,args="], text=True)
        rows = [row for line in table.splitlines() if len(row := line.split(maxsplit=2)) == 3]
        family = [self.popen.pid] if self.popen.poll() is None else []
        for member in family:
            family.extend(int(pid) for pid, parent, _ in rows if int(parent) == member)
        return {int(pid): command for pid, _, command in rows if int(pid) in family}

    def wait_to_print(self, text: str, times: int = 1) -> None:
        """Wait until its output holds the text."""
        self.wait_until(f"it printed {text!r}", lambda: self.output().count(text) >= times)

    def kill(self) -> None:
        """Kill it without warning, with all that it started."""
        for pid in self.family():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.popen.wait()


class Loopback:
    """Owns the processes, keeps Flower's files in one folder, and kills them all on exit."""

    def __init__(self, folder: Path, root_certificate: Path | None = None) -> None:
        self.folder = folder
        self.port = free_port()
        self.url = f"{'https' if root_certificate else 'http'}://127.0.0.1:{self.port}"
        self._root = root_certificate
        self._processes: list[Process] = []
        self.env = os.environ | {
            "FLWR_HOME": str(folder),
            "FLWR_TELEMETRY_ENABLED": "0",
            "FLWR_DISABLE_UPDATE_CHECK": "1",
            "FLWR_DISABLE_RUNTIME_DEPENDENCY_INSTALLATION": "1",
            "PYTHONUNBUFFERED": "1",
            "no_proxy": "127.0.0.1",
        }
        trust = (
            f"root-certificates = '{root_certificate}'" if root_certificate else "insecure = true"
        )
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "config.toml").write_text(
            f"[superlink]\ndefault = 'loopback'\n\n"
            f"[superlink.loopback]\naddress = '127.0.0.1:{self.port}'\n{trust}\n"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for process in reversed(self._processes):
            process.kill()

    def start(self, name: str, *command: object) -> Process:
        """Start a command."""
        process = Process(command, self.folder / f"{len(self._processes)}-{name}.log", self.env)
        self._processes.append(process)
        return process

    def superlink(self, *flags: object) -> Process:
        """Start the SuperLink, and wait until it listens."""
        address = ["--host", "127.0.0.1", "--port", self.port]
        process = self.start("superlink", "flower-superlink", *address, *flags or ["--insecure"])
        process.wait_until("it listened", self._listens)
        return process

    def java(self, main_class: str, *arguments: object) -> Process:
        """Start a class from CLASSPATH, with the SuperLink's address as its first argument."""
        java = Path(os.environ["JAVA_HOME"], "bin/java") if os.environ.get("JAVA_HOME") else "java"
        flags = shlex.split(os.environ.get("JAVA_OPTS", ""))
        flags.append("-Dorg.slf4j.simpleLogger.log.org.groupsecagg=info")
        return self.start("node", java, *flags, main_class, self.url, *arguments)

    def node(self, app: object, **config: object) -> Process:
        """Start the long-lived Python node on an app's folder, or on MODULE:ATTRIBUTE."""
        return self.start("node", "groupsecagg-node", app, *self._node_flags(config))

    def supernode(self, **config: object) -> Process:
        """Start a stock SuperNode, which runs the app that `flwr run` ships."""
        own = ["--host", "127.0.0.1", "--port", free_port()]
        return self.start("supernode", "flower-supernode", *own, *self._node_flags(config))

    def flwr_run(self, app: Path, **config: object) -> Process:
        """Start `flwr run`, with these entries of the app's config changed."""
        changes = ["--run-config", self._toml(config)] if config else []
        return self.start("run", "flwr", "run", app, "loopback", "--stream", *changes)

    def _node_flags(self, config: dict[str, object]) -> list[object]:
        trust = ["--root-certificates", self._root] if self._root else ["--insecure"]
        return [
            "--superlink",
            f"127.0.0.1:{self.port}",
            *trust,
            "--node-config",
            self._toml(config),
        ]

    def _toml(self, config: dict[str, object]) -> Path:
        lines = [
            f"{k} = {json.dumps(v, default=str, ensure_ascii=False)}\n" for k, v in config.items()
        ]
        file = self.folder / f"{len(self._processes)}-config.toml"
        file.write_text("".join(lines))
        return file

    def _listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

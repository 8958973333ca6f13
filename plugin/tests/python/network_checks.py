"""Outages, hung nodes, rival runs and crashes on a real SuperLink. It is run by hand, with -s.

The waits are real, so it takes a quarter of an hour. It needs tinyproxy on the PATH.
"""

import json
import os
import signal
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from flower_apps import MODEL, assert_close, averaged, join, prepare
from loopback import Loopback, free_port, wait_for

OUTAGE_SECONDS = 40


@pytest.fixture
def loopback(tmp_path):
    with Loopback(tmp_path) as loopback:
        apps = str(Path(__file__).with_name("apps"))
        loopback.env["PYTHONPATH"] = os.pathsep.join([apps, loopback.env["PYTHONPATH"]])
        yield loopback


class Run:
    """A run of apps/network.py."""

    def __init__(self, loopback, nodes=3, rounds=1, **plan):
        self.out = prepare(loopback, "network")
        project = self.out / "app/pyproject.toml"
        project.write_text(project.read_text().replace('"client:app"', '"slow_client:app"'))
        (self.out / "plan.json").write_text(json.dumps(plan, default=str))
        self.process = loopback.flwr_run(self.out / "app", out=self.out, nodes=nodes, rounds=rounds)

    def finish(self):
        """Return the model and the reports."""
        self.process.popen.wait(1500)
        assert (self.out / "trained.npz").exists(), self.process.output()
        lines = (self.out / "reports.jsonl").read_text().splitlines()
        print(*lines, sep="\n")
        return dict(np.load(self.out / "trained.npz")), [json.loads(line) for line in lines]


def python_node(loopback, index, **config):
    node = loopback.node("slow_client:app", **{"partition-id": index}, **config)
    node.wait_to_print("Joined")
    return node


def behind_its_own_proxy(loopback, start_node):
    """Start a node, and return the proxy through which alone it reaches the SuperLink."""
    port, before = free_port(), loopback.env
    file = loopback.folder / f"tinyproxy-{port}.conf"
    file.write_text(f"Listen 127.0.0.1\nPort {port}\nLogLevel Connect\nTimeout 600\n")
    proxy = loopback.start("tinyproxy", "tinyproxy", "-d", "-c", file)
    loopback.env = before | {"http_proxy": f"http://127.0.0.1:{port}", "no_proxy": ""}
    start_node()
    loopback.env = before
    return proxy


def cut_off(proxy):
    """Freeze the proxy at the worst moment, which is just before a heartbeat is due."""
    proxy.wait_to_print("send-node-heartbeat", proxy.output().count("send-node-heartbeat") + 1)
    time.sleep(14)
    proxy.popen.send_signal(signal.SIGSTOP)
    time.sleep(OUTAGE_SECONDS)
    proxy.popen.send_signal(signal.SIGCONT)


def test_nodes_keep_their_round_through_an_outage_and_a_held_gil(loopback):
    loopback.superlink()
    holder = python_node(loopback, 0, gil=True)
    proxies = [
        behind_its_own_proxy(loopback, lambda: python_node(loopback, 1)),
        behind_its_own_proxy(loopback, lambda: join(loopback, 2, 1)),
    ]
    run = Run(loopback, seconds=90)
    holder.wait_to_print("Training")
    with ThreadPoolExecutor() as threads:
        list(threads.map(cut_off, proxies))
    model, (report,) = run.finish()
    assert_close(model, averaged(MODEL, range(3)))
    assert report["seconds"][0] > 90


def test_a_hung_node_costs_only_the_grace(loopback):
    loopback.superlink()
    join(loopback, 0, 4)
    python_node(loopback, 4, late="_mask", delay=3600)
    model, (report,) = Run(loopback, nodes=5, grace=2).finish()
    assert_close(model, averaged(MODEL, range(4)))
    assert 2 <= report["seconds"][1] < 60


def test_answers_that_are_not_needed_leave_the_superlink(loopback):
    database = loopback.folder / "state.db"
    loopback.superlink("--insecure", "--database", database)
    join(loopback, 0, 4)
    python_node(loopback, 4, late="_unmask", delay=3)
    run = Run(loopback, nodes=5, rounds=3, stall=3)
    run.process.wait_to_print("Stalling")

    def stored():
        with closing(sqlite3.connect(database)) as state:
            tables = ("message_ins", "message_res")
            return [state.execute(f"SELECT COUNT(*) FROM {t}").fetchone()[0] for t in tables]

    assert stored() != [0, 0], "the last round's slow answer is still to come"
    wait_for("the SuperLink to hold no message", lambda: stored() == [0, 0], seconds=30)


def test_two_runs_share_stock_nodes_that_train_for_longer_than_five_minutes(loopback):
    loopback.superlink()
    for index in range(3):
        loopback.supernode(**{"partition-id": index})
    runs = [Run(loopback, seconds=310) for _ in range(2)]
    results = [run.finish() for run in runs]
    for model, _ in results:
        assert_close(model, averaged(MODEL, range(3)))
    assert max(report["seconds"][1] for _, (report,) in results) > 300


def killed_and_resumed(loopback, superlink, **plan):
    """Kill the server once it has decoded round 2 of 3, and return what the next run gives."""
    plan |= {"rounds": 3, "checkpoints": prepare(loopback, "network") / "checkpoints"}
    Run(loopback, stall=2, **plan).process.wait_to_print("Stalling")
    for pid, command in superlink.family().items():
        if "flwr-serverapp" in command or "bridge.Bridge" in command:
            os.kill(pid, signal.SIGKILL)
    model, reports = Run(loopback, **plan).finish()
    assert [report["round"] for report in reports] == [2, 3]
    return model, reports


def test_a_killed_python_server_resumes_with_its_momentum_and_its_account(loopback):
    superlink = loopback.superlink()
    join(loopback, 0, 3)
    model, _ = killed_and_resumed(loopback, superlink, momentum=0.5)
    # The clients take the same step each round, so momentum makes it 1, 1.5 and 1.75 times as long.
    assert_close(model, averaged(MODEL, range(3), 4.25))
    _, resumed = killed_and_resumed(loopback, superlink, noise=2)
    _, unbroken = Run(loopback, rounds=4, noise=2).finish()
    assert resumed[-1]["epsilon"] == unbroken[-1]["epsilon"]

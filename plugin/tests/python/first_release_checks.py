"""Builds 0.1.0 from its commit, and mixes its servers and nodes with this checkout's.

It needs the repository's history, and is run by hand:

    plugin/tests/python/run first_release_checks.py
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from flower_apps import ROOT
from loopback import Loopback

COMMIT = "ed8b6ce"
APP = Path(__file__).with_name("first_release")
NEW_JAR = ROOT / "plugin/cli/target/groupsecagg.jar"
OLD_JAR = "plugin/cli/target/groupsecagg.jar"
SITES = range(5)


def output(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """Return a folder with 0.1.0's jar and Python package, and the nodes compiled against it."""
    folder = tmp_path_factory.mktemp("old")
    output("git", "archive", "--output", folder / "source.tar", COMMIT, cwd=ROOT)
    output("tar", "xf", "source.tar", cwd=folder)
    output("mvn", "-B", "-pl", "plugin/cli", "-am", "package", "-Dmaven.test.skip", cwd=folder)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    output(*install, "--target", "python", "./plugin/python", cwd=folder)
    output("javac", "-cp", OLD_JAR, "-d", "nodes", APP / "Nodes.java", cwd=folder)
    return folder


def make_files(old, folder):
    """Have 0.1.0 make everyone's identity and pads."""
    command = ["java", "-cp", old / OLD_JAR, "org.groupsecagg.cli.Main"]
    members = []
    for site in SITES:
        output(*command, "identity", f"{site}.key", cwd=folder)
        key = json.loads((folder / f"{site}.key").read_text())["publicKey"]
        members.append({"name": str(site), "publicKey": key})
        sizes = ["--clients=5", "--rounds=2", "--parameters=9"]
        output(*command, "pads", "make", f"pads{site}", f"--client={site}", *sizes, cwd=folder)
    (folder / "federation.json").write_text(json.dumps({"version": 1, "members": members}))
    for parcel in list(folder.glob("pads*/outbox/*.pad")):
        parcel.rename(folder / f"pads{parcel.stem[-1]}" / parcel.name)


@pytest.mark.parametrize("keys", ["seeds", "pads", "federation"])
@pytest.mark.parametrize("server", ["old", "new"])
def test_a_mixed_cohort_gets_the_average(old, server, keys, tmp_path, monkeypatch):
    make_files(old, tmp_path)
    federation = tmp_path / "federation.json" if keys == "federation" else ""
    monkeypatch.delenv("CLASSPATH", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(old / "python") if server == "old" else "")
    with Loopback(tmp_path / "flower") as loopback:
        loopback.superlink()
        # The Python client has no pads, so a third new Java node takes its place.
        for jar, sites in (old / OLD_JAR, [0, 1]), (NEW_JAR, [2, 3, 4][: 2 + (keys == "pads")]):
            java = ["java", "-cp", f"{jar}{os.pathsep}{old / 'nodes'}", "Nodes", loopback.url]
            loopback.start("java", *java, tmp_path, keys, *sites)
        if keys != "pads":
            own = {"groupsecagg-federation": federation, "groupsecagg-identity": tmp_path / "4.key"}
            config = " ".join(f'{name}="{file}"' for name, file in own.items() if federation)
            flags = [f"--superlink=127.0.0.1:{loopback.port}", f"--node-config=site=4 {config}"]
            loopback.start(
                "node", "env", "PYTHONPATH=", "groupsecagg-node", APP, "--insecure", *flags
            )
        run = loopback.flwr_run(APP, out=tmp_path / "w.npy", federation=federation)
        run.popen.wait(300)

    assert (f"The server is {old}" in run.output()) == (server == "old")
    counts = np.array(SITES) + 1
    # Sevenths fit no narrower float type, over whose spacing new clients would spread them.
    step = np.average(counts / 7, weights=counts)
    np.testing.assert_allclose(np.load(tmp_path / "w.npy"), np.arange(9) + 2 * step, atol=3e-6)

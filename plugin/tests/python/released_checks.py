"""Mixes the servers and nodes of each earlier release with this checkout's. It is run by hand:

plugin/tests/python/run released_checks.py
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import releases
from loopback import Loopback
from releases import JAR, ROOT

APP = Path(__file__).with_name("released")
SITES = range(5)


@pytest.fixture(scope="module", params=releases.COMMITS)
def old(request):
    """Return a release's folder, in which the Java programs are compiled against its jar."""
    folder = releases.build(request.param)
    releases.output("javac", "-cp", JAR, "-d", "programs", *APP.glob("*.java"), cwd=folder)
    return folder


def make_files(old, folder, keys):
    """Have the old release make what the clients need."""
    groupsecagg = releases.command_of(old / JAR, folder)
    if keys == "pads":
        releases.make_pads(groupsecagg, folder, "pads", len(SITES), "--rounds=4 --parameters=9")
    elif keys == "federation":
        members = releases.make_members(groupsecagg, folder, len(SITES))
        version = 1 if old.name.endswith("0.1.0") else 2
        (folder / "federation.json").write_text(
            json.dumps({"version": version, "members": members})
        )


def start_nodes(loopback, old, folder, keys):
    """Sites 0 and 1 are old. Sites 1 and 4 are Python's, where it has a client for these keys."""
    python = {} if keys == "pads" else {1: old / "python", 4: ""}
    if old.name.endswith("0.1.0"):
        python.pop(1, None)
    for jar, sites in (old / JAR, [0, 1]), (ROOT / JAR, [2, 3, 4]):
        java = ["java", "-cp", f"{jar}{os.pathsep}{old / 'programs'}", "Nodes", loopback.url]
        loopback.start("java", *java, folder, keys, *(s for s in sites if s not in python))
    for site, package in python.items():
        config = f"site={site}"
        if keys == "federation":
            config += f" groupsecagg-federation='{folder}/federation.json'"
            config += f" groupsecagg-identity='{folder}/{site}.key'"
        command = Path(package, "bin/groupsecagg-node") if package else "groupsecagg-node"
        node = ["env", f"PYTHONPATH={package}", command, APP, "--insecure"]
        link = f"--superlink=127.0.0.1:{loopback.port}"
        loopback.start("node", *node, link, f"--node-config={config}")


@pytest.mark.parametrize("keys", ["seeds", "pads", "federation"])
@pytest.mark.parametrize("server", ["old", "new"])
def test_a_mixed_cohort_gets_the_average_from_a_server_in_either_language(
    old, server, keys, tmp_path, monkeypatch
):
    make_files(old, tmp_path, keys)
    federation = tmp_path / "federation.json" if keys == "federation" else ""
    monkeypatch.delenv("CLASSPATH", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(old / "python") if server == "old" else "")
    counts = np.array(SITES) + 1
    # Sevenths fit no narrower float type, over whose spacing new clients would spread them.
    expected = np.arange(9) + 2 * np.average(counts / 7, weights=counts)
    with Loopback(tmp_path / "flower") as loopback:
        loopback.superlink()
        start_nodes(loopback, old, tmp_path, keys)
        for language, classpath in ("python", ""), ("java", old / "programs"):
            out = tmp_path / f"{language}.npz"
            run = loopback.flwr_run(APP, out=out, federation=federation, classpath=classpath)
            run.popen.wait(300)
            assert (f"The server is {old}" in run.output()) == (server == "old")
            assert out.exists(), run.output()
            np.testing.assert_allclose(np.load(out)["w"], expected, atol=3e-6)

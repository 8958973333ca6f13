"""Builds a release from its commit, which needs the repository's history."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
COMMITS = {"0.1.0": "ed8b6ce", "0.2.0": "6f6fd22"}
JAR = "plugin/cli/target/groupsecagg.jar"


def output(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(release):
    """Return a folder with the release's jar, and its Python package under "python"."""
    folder = ROOT / f"target/release-{release}"
    if not (folder / "python").exists():
        folder.mkdir(parents=True, exist_ok=True)
        output("git", "archive", "--output", folder / "source.tar", COMMITS[release], cwd=ROOT)
        output("tar", "xf", "source.tar", cwd=folder)
        output("mvn", "-B", "-pl", "plugin/cli", "-am", "package", "-Dmaven.test.skip", cwd=folder)
        install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
        output(*install, "--target", "python", "./plugin/python", cwd=folder)
    return folder


def command_of(jar, folder):
    """Return a function that runs a jar's groupsecagg command in the folder."""
    return lambda line: output(
        "java", "-cp", jar, "org.groupsecagg.cli.Main", *line.split(), cwd=folder
    )


def make_pads(groupsecagg, folder, name, clients, flags):
    """Make every client's pads, in the folders name0, name1 and so on, and deliver them."""
    for k in range(clients):
        groupsecagg(f"pads make {name}{k} --client={k} --clients={clients} {flags}")
    for parcel in list(folder.glob(f"{name}*/outbox/*.pad")):
        parcel.rename(folder / f"{name}{parcel.stem[-1]}" / parcel.name)


def make_members(groupsecagg, folder, count):
    """Make the identities 0.key, 1.key and so on, and return a federation's list of them."""
    for k in range(count):
        groupsecagg(f"identity {k}.key")
    keys = [json.loads((folder / f"{k}.key").read_text())["publicKey"] for k in range(count)]
    return [{"name": str(k), "publicKey": key} for k, key in enumerate(keys)]

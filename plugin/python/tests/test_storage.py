"""Identities, federation files and ledgers, on the files that Java's tests read."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from pathlib import Path

import pytest
from groupsecagg import Privacy, _commands
from groupsecagg._server.bridge.java import java_command
from groupsecagg._storage.federation import Federation
from groupsecagg._storage.file_locks import locked
from groupsecagg._storage.identity import Identity
from groupsecagg._storage.ledger import Ledger

RESOURCES = Path(__file__).parents[2] / "strategy/src/test/resources"
RELEASE_2 = RESOURCES / "formats-0.2.0"
MISTAKES = (RESOURCES / "federation-mistakes.csv").read_text("utf-8").splitlines()[1:]


def java(*arguments):
    return java_command("org.groupsecagg.cli.Main") + [str(argument) for argument in arguments]


def test_identities_and_a_federation_of_version_1_open_whole(tmp_path):
    with zipfile.ZipFile(RESOURCES / "formats-v1.zip") as frozen:
        frozen.extractall(tmp_path)
    keys = sorted(tmp_path.glob("*.key"))
    with pytest.raises(ValueError, match="chmod 600"):
        Identity.load(keys[0])
    for key in keys:
        key.chmod(0o600)
    federation = Federation.load(tmp_path / "federation.json")
    assert list(federation.members.values()) == [Identity.load(key).public_key for key in keys]
    assert astuple(federation)[2:] == (3, 0, True, 1, False, 2**31 - 1, 1, None, False, False)


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_the_files_of_a_noisy_run_of_each_release_open_whole(release, tmp_path):
    with zipfile.ZipFile(RESOURCES / f"written-by/{release}.zip") as frozen:
        frozen.extractall(tmp_path)
    federation = Federation.load(tmp_path / "noisy.json")
    assert federation.privacy == Privacy(0.5, noise_multiplier=2)
    for name, public_key in federation.members.items():
        (tmp_path / f"{name}.key").chmod(0o600)
        assert Identity.load(tmp_path / f"{name}.key").public_key == public_key
        assert Ledger(tmp_path / f"{name}.key.ledger").verify() == (0, pytest.approx(3 / 8, 1e-4))


def test_a_federation_of_version_3_opens_whole(tmp_path):
    with zipfile.ZipFile(RESOURCES / "written-by/0.3.0.zip") as frozen:
        federation = Federation.load(frozen.extract("federation-3.json", tmp_path))
    assert astuple(federation)[1:] == (True, 3, 1, True, 1, True, 3, 0.9, None, False, True)


def test_an_identity_mounted_as_a_kubernetes_secret_is_accepted_with_one_warning(tmp_path, caplog):
    file, link = tmp_path / "..2026_01_01/me.key", tmp_path / "me.key"
    public_key = Identity.create(file).public_key
    (tmp_path / "..data").symlink_to("..2026_01_01")
    link.symlink_to("..data/me.key")
    assert Identity.load(link).public_key == public_key and not caplog.records
    file.chmod(0o440)
    if os.geteuid() == 0:
        os.chown(file, 4321, os.getegid())
    assert [Identity.load(link).public_key for _ in range(2)] == [public_key] * 2
    assert caplog.text.count("is open to its group") == 1
    file.chmod(0o444)
    with pytest.raises(ValueError, match="mode 0440"):
        Identity.load(link)


def test_federations_of_version_2_open_whole():
    plain = Federation.load(RELEASE_2 / "federation.json")
    assert list(plain.members) == ["north", "south", "east", "west", "Zürich"]
    assert astuple(plain)[2:] == (4, 1, True, 1, True, 3, 0.9, None, False, False)
    relaxed = Federation.load(RELEASE_2 / "relaxed.json")
    assert astuple(relaxed)[2:] == (3, 0, False, 1000, False, 20, 1, None, False, False)
    assert Federation.load(RELEASE_2 / "noise.json").privacy == Privacy(0.5, 2)
    budget = Privacy(0.5, epsilon=8, delta=1e-5, rounds=10)
    assert Federation.load(RELEASE_2 / "budget.json").privacy == budget


@pytest.mark.parametrize("name", ["java.ledger", "python.ledger"])
def test_ledgers_of_version_1_open_whole(name, tmp_path):
    assert Ledger(shutil.copy(RELEASE_2 / name, tmp_path)).verify() == (2, 1.25e-5)


@pytest.mark.parametrize("row", MISTAKES)
def test_a_mistake_is_an_error_not_a_weaker_policy(row, tmp_path):
    right, wrong, reason = row.split(" | ")
    file = tmp_path / "f.json"
    file.write_text((RELEASE_2 / "budget.json").read_text("utf-8").replace(right, wrong), "utf-8")
    with pytest.raises(ValueError, match=r"f\.json") as error:
        Federation.load(file)
    assert reason in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_the_file_survives_editors(encoding, mark, tmp_path):
    text = (RELEASE_2 / "budget.json").read_text("utf-8")
    edited = mark + text.replace("\n", " \t\r\n").replace(': "', ':\xa0" ')
    (tmp_path / "f.json").write_bytes(edited.encode(encoding))
    assert Federation.load(tmp_path / "f.json") == Federation.load(RELEASE_2 / "budget.json")


@pytest.mark.parametrize("y", [0, 1, 2, 3, 2**255 - 20, 2**255 - 1])
def test_a_key_that_is_not_of_full_order_is_refused(y, tmp_path):
    content = json.loads((RELEASE_2 / "federation.json").read_bytes())
    content["members"][0]["publicKey"] = base64.b64encode(y.to_bytes(32, "little")).decode()
    (tmp_path / "f.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match="not a valid key"):
        Federation.load(tmp_path / "f.json")


def test_an_attempt_that_never_ends_is_a_failure_and_successes_clear_none(tmp_path):
    ledger = Ledger(tmp_path / "me.ledger")
    for _ in range(3):
        ledger.begin(3)
        ledger.succeed()
        ledger.begin(3)
    with pytest.raises(ValueError, match="stopped after 3"):
        Ledger(tmp_path / "me.ledger").begin(3)


def test_threads_and_links_share_one_budget(tmp_path):
    (tmp_path / "link").symlink_to("me.ledger")
    with ThreadPoolExecutor(4) as threads:
        totals = threads.map(
            lambda name: Ledger(tmp_path / name).charge(1, 20), ["link", "me.ledger"] * 10
        )
    assert sorted(totals) == list(range(1, 21))
    ledger = Ledger(tmp_path / "me.ledger")
    for spend in (ledger.require_room, ledger.charge):
        with pytest.raises(ValueError, match="budget is spent"):
            spend(0.5, 20)
    assert ledger.spent() == 20


def test_java_waits_for_pythons_lock(tmp_path):
    file = Path(shutil.copy(RELEASE_2 / "python.ledger", tmp_path))
    with locked(Path(f"{file}.lock")):
        reset = subprocess.Popen(java("ledger", file, "--reset-failures"))
        with pytest.raises(subprocess.TimeoutExpired):
            reset.wait(2)
    assert reset.wait(60) == 0
    assert Ledger(file).verify() == (0, 1.25e-5)


@pytest.mark.parametrize(("right", "wrong"), [("1.25", "1.15"), (": 2,", ": 0,"), ("}", "")])
def test_a_damaged_ledger_stops_the_client_and_is_left_alone(right, wrong, tmp_path):
    file = tmp_path / "me.ledger"
    damaged = (RELEASE_2 / "python.ledger").read_text().replace(right, wrong)
    file.write_text(damaged)
    with pytest.raises(ValueError, match="damaged") as error:
        Ledger(file).begin(3)
    assert "me.ledger" not in str(error.value)
    with pytest.raises(ValueError, match=r"me\.ledger"):
        Ledger(file).reset_failures()
    assert file.read_text() == damaged


def test_a_missing_folder_is_not_an_empty_ledger(tmp_path):
    with pytest.raises(ValueError, match="folder is missing"):
        Ledger(tmp_path / "unmounted/me.ledger").spent()


@pytest.mark.parametrize("load", [Federation.load, Identity.load])
def test_a_missing_or_foreign_file_is_named(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=re.escape(f"{Path.cwd() / 'node'} is ")):
        load("node")
    subprocess.run(["ssh-keygen", "-q", "-t", "ecdsa", "-N", "", "-f", "node"], check=True)
    with pytest.raises(ValueError, match="another kind of file"):
        load("node")


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs the groupsecagg command where there is no Java."""

    def run(*arguments):
        with monkeypatch.context() as patch:
            patch.setenv("JAVA_HOME", str(tmp_path))
            patch.setattr(sys, "argv", ["groupsecagg", *map(str, arguments)])
            _commands.main()
        return capsys.readouterr().out

    return run


def run_java(*arguments):
    return subprocess.check_output(java(*arguments), text=True, timeout=60)


def test_a_site_without_java_sees_the_policy_that_it_agrees_to(run):
    file = RELEASE_2 / "federation.json"
    assert run("federation", file) == run_java("federation", file)
    assert "epsilon=8.0, delta=1e-05, rounds=10" in run("federation", RELEASE_2 / "budget.json")
    with pytest.raises(SystemExit, match="install Java"):
        run("federation", "new.json", "--member", "north=key")


def test_a_site_without_java_makes_its_identity_and_resets_its_ledger(run, tmp_path):
    key, file = tmp_path / "me.key", tmp_path / "me.key.ledger"
    assert run("identity", key) == run_java("identity", "--show", key)
    with pytest.raises(SystemExit, match="never overwritten"):
        run("identity", key)
    with pytest.raises(SystemExit, match="install Java"):
        run("plan")
    ledger = Ledger(Identity.load(key).ledger)
    ledger.begin(3)
    ledger.charge(1.25, 2)
    assert run("ledger", file) == run_java("ledger", file)
    assert "was 1" in run("ledger", file, "--reset-failures")
    assert ledger.verify() == (0, 1.25)

"""groupsecagg audit-log, on the logs of honest and lying servers and on logs that users saved."""

import gzip
import json
import os
import random
import re
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from audit_logs import VECTORS, command, lines, logged
from client_rig import own_tickets, record, training  # noqa: F401
from flower_runs import (
    initial,
    legacy_app,
    message_app,
    run_legacy,
    secure_workflows,
    start,
)
from flwr.app import ArrayRecord, ConfigRecord, Message, RecordDict
from flwr.server import strategy as legacy
from flwr.serverapp.strategy import FedAvg
from fuzz import CASES, damage
from groupsecagg import Privacy, SecureAggregation, SecureClientApp
from groupsecagg._storage.ledger import Ledger
from local_grid import LocalGrid, model
from one_java import one_java  # noqa: F401
from scripted_server import MODEL, Refused, ScriptedServer

SAMPLE = (VECTORS / "north.jsonl").read_text()
SAME = "The sites were told the same in each."


def logging_grid(folder, app, lost=None, **settings):
    files = [folder / f"site{k}.jsonl" for k in range(5)]
    return LocalGrid([SecureClientApp(app, audit_log=f, **settings) for f in files], lost), files


@pytest.mark.parametrize(
    ("settings", "lost"),
    [
        ({"survivors": 4}, {4: "train.groupsecagg_mask"}),
        ({"two_exchanges": True}, {0: "train.groupsecagg_unmask"}),
        # Each round is held again without the lost client.
        ({"one_exchange": True}, {4: "train.groupsecagg_mask"}),
        ({"one_exchange": True}, None),
    ],
)
def test_honest_runs_raise_no_alarm(settings, lost, tmp_path, capsys):
    grid, files = logging_grid(tmp_path, message_app(), lost, hide_metrics=True)
    # The second run repeats the round numbers of the first.
    for _ in range(2):
        with SecureAggregation(FedAvg(min_train_nodes=5), **settings) as strategy:
            start(strategy, grid, rounds=2)
            assert strategy.completed_secure_rounds == 2
    code, out, err = command(capsys, *files)
    assert (code, err) == (0, "") and out.endswith(f"{SAME}\n")
    assert "2,003 parameters in 2 tensors and the metrics loss" in out
    assert "x the metrics accuracy" in out and "metrics/loss" not in out
    unavailable = sum(reply.has_error() and reply.error.code == 3 for reply in grid.received)
    assert sum(len(lines(file)) for file in files) == len(grid.sent) - unavailable


def test_a_refinement_is_logged_and_raises_no_alarm(tmp_path, capsys):
    grid, files = logging_grid(tmp_path, training(lambda model: {"w": model["w"] + 1e9}))
    with SecureAggregation(FedAvg(min_train_nodes=5, fraction_evaluate=0)) as strategy:
        strategy.start(grid, record({"w": np.zeros(3)}), 1)
    last = lines(files[0])[-1]
    assert (last["packets"], last["survivors"]) == (["refined-update"], [0, 1, 2, 3, 4])
    code, out, _ = command(capsys, *files)
    assert code == 0 and SAME in out and "1 x all or part of the same again" in out


def test_a_config_for_each_node_is_no_alarm_without_a_federation(tmp_path, capsys):
    class OwnConfigs(FedAvg):
        def configure_train(self, *arguments):
            for k, sent in enumerate(super().configure_train(*arguments)):
                sent.content = RecordDict({**sent.content, "own": ConfigRecord({"k": k})})
                yield sent

    grid, files = logging_grid(tmp_path, message_app())
    with SecureAggregation(OwnConfigs(min_train_nodes=5)) as strategy:
        start(strategy, grid, rounds=2)
    code, out, _ = command(capsys, *files)
    assert code == 0 and SAME in out and "configurations of their own: 2." in out


def test_a_legacy_client_is_logged(tmp_path, capsys):
    grid, files = logging_grid(tmp_path, legacy_app())
    run_legacy(legacy.FedAvg(initial_parameters=initial()), grid, 1, **secure_workflows())
    grid.send_and_receive([Message(RecordDict(), grid.get_node_ids()[0], "get_parameters")])
    code, out, _ = command(capsys, *files)
    assert code == 0 and SAME in out and "refusals             1 in-the-clear" in out
    assert "x fitres.metrics/loss (config)" in out and "x evaluateres.loss/loss (metric)" in out


def test_the_privacy_spent_is_the_ledgers(tmp_path, capsys):
    privacy, ledger = Privacy(1, noise_multiplier=2), tmp_path / "ledger"
    grid, _ = logging_grid(tmp_path, message_app())
    grid.join(
        SecureClientApp(message_app(), privacy=privacy, ledger=ledger, audit_log=tmp_path / "a")
    )
    with SecureAggregation(FedAvg(min_train_nodes=6, fraction_evaluate=0), privacy=privacy) as s:
        s.start(grid, ArrayRecord(model()), 3)
    # A second delivery of each message spends nothing.
    (tmp_path / "a").write_text((tmp_path / "a").read_text() * 2)
    spent = f"epsilon {privacy.epsilon_after(3):.4f} at delta 1.0e-05"
    assert f"{spent} (rho {Ledger(ledger).spent():.6f})\n" in command(capsys, tmp_path / "a")[1]


def two_lists(server):
    server.next_round().mask_all()
    for k in server.all:
        survivors = server.all[: 4 if k == 0 else 5]
        (server.sign if server.confirm else server.unmask)(k, survivors)


def two_models(server):
    server.round += 1
    for k in server.all:
        server.train(k, {"w": MODEL["w"] * (2 if k == 0 else 1)})


def two_cohorts(server):
    server.next_round()
    for k in server.all[1:]:
        server.mask(k)
    server.members[4] = server.members[4]._replace(public_key=os.urandom(32))
    with suppress(Refused):
        server.mask(0)


def noise_for_all_but_one(server):
    server.round += 1
    for k in server.all:
        server.noise = None if k == 0 else (1.0, 2.0)
        with suppress(Refused):
            server.train(k)


@pytest.mark.parametrize("federated", [False, True])
@pytest.mark.parametrize(
    ("lie", "subject"),
    [
        (two_lists, "list of survivors"),
        (two_models, "model"),
        (two_cohorts, "mask request"),
        (noise_for_all_but_one, "invitation"),
    ],
)
def test_a_lie_is_reported_with_its_round_and_its_victim(lie, subject, federated, tmp_path, capsys):
    server = (
        ScriptedServer.federated(2, tmp_path, 5, 4, 1) if federated else ScriptedServer(2, 5, 4, 1)
    )
    files = logged(server, tmp_path)
    lie(server.next_round().mask_all())
    code, out, _ = command(capsys, *files)
    assert code == 3
    assert re.findall("^Round .*", out, re.M) == [
        f"Round 2 of run {server.run.hex()}: the {subject} differs"
    ]
    assert f"\n  {files[0]}: " in out and f"\n  {', '.join(map(str, files[1:]))}: " in out


def test_under_a_federation_a_config_of_ones_own_is_a_lie(tmp_path, capsys):
    server = ScriptedServer.federated(2, tmp_path, 5, 4, 1)
    files, server.round = logged(server, tmp_path), 1
    for k in server.all:
        invitation = server.invitation()
        invitation.content["config"] = ConfigRecord({"lr": 0.1 if k == 0 else 0.0})
        server.deliver(k, invitation)
    code, out, _ = command(capsys, *files)
    assert code == 3 and "the configuration differs" in out


def test_one_log_shows_a_second_list_that_was_refused(tmp_path, capsys):
    server = ScriptedServer(2, 5, 4, 1)
    file = logged(server, tmp_path)[0]
    server.next_round().mask_all().unmask(0, server.all)
    with pytest.raises(Refused):
        server.unmask(0, [0, 1, 2, 3])
    code, out, _ = command(capsys, file)
    assert code == 3 and f"{file}: client 0, client 1, client 2, client 3\n" in out


def test_sites_that_were_kept_in_separate_runs_are_not_said_to_agree(tmp_path, capsys):
    files = []
    for name in "ab":
        (tmp_path / name).mkdir()
        server = ScriptedServer(2, 3, 3, 0)
        files.append(logged(server, tmp_path / name)[0])
        server.next_round().mask_all()
    out = command(capsys, *files)[1]
    assert "nothing could be compared" in out and SAME not in out
    assert f"{files[0]} masked, and which no other log has: 1." in out


def report(capsys, folder, data):
    (folder / "log").write_bytes(data)
    return command(capsys, folder / "log")


def as_objects(**options):
    return [json.dumps(json.loads(line), **options) for line in SAMPLE.splitlines()]


@pytest.mark.parametrize(
    "save",
    [
        lambda: SAMPLE.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda: SAMPLE.replace("\n", "\r").rstrip().encode(),
        lambda: SAMPLE.replace("\n", " \n\n\ufeff").encode(),
        lambda: SAMPLE.encode("utf-16"),
        lambda: SAMPLE.encode("utf-16-be"),
        lambda: gzip.compress(SAMPLE.encode()),
        lambda: "\n".join(as_objects(indent=2, sort_keys=True, ensure_ascii=False)).encode(),
        lambda: f"[{','.join(as_objects())}]".encode(),
        lambda: re.sub(r'(":\d+),', r"\1.0,", SAMPLE).encode(),
        lambda: re.sub(r"T17(:[\d:.]+)Z", r" 19\1+02:00", SAMPLE).encode(),
    ],
)
def test_a_log_that_was_saved_anew_gives_the_same_report(save, tmp_path, capsys):
    assert report(capsys, tmp_path, save()) == report(capsys, tmp_path, SAMPLE.encode())


def test_the_summary_of_the_first_format(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(VECTORS)
    assert command(capsys, "north.jsonl") == (0, (VECTORS / "north.txt").read_text(), "")


@pytest.mark.parametrize("kept", [1, 11, 90, -2])
def test_a_cut_off_line_is_reported_and_the_rest_is_read(kept, tmp_path, capsys):
    first, rest = SAMPLE.split("\n", 1)
    whole, count = report(capsys, tmp_path, SAMPLE.encode())[1], SAMPLE.count("\n")
    for text, warning in [
        (SAMPLE + first[:kept], f"the last line, {count + 1}, is cut off or damaged"),
        (f"{first}\n{first[:kept]}\n{rest}", "cut off or damaged: line 2\n"),
        (f"{first}\n{first[:kept]}\0\0\0{rest}", "cut off or damaged: line 2\n"),
    ]:
        code, out, err = report(capsys, tmp_path, text.encode())
        assert (code, out) == (0, whole) and warning in err


def test_random_damage_is_reported_or_read_and_never_a_crash(tmp_path, capsys):
    rng, outcomes = random.Random(0), set()
    for _ in range(CASES // 4):
        code, out, err = report(capsys, tmp_path, damage(SAMPLE.encode(), rng))
        assert out or code.startswith("error: ")
        outcomes.add("damaged" in err)
    assert outcomes == {True, False}


def test_no_field_of_a_wrong_type_is_a_crash(tmp_path, capsys):
    wrong = [
        json.dumps(line | {key: value})
        for line in map(json.loads, SAMPLE.splitlines())
        for key in line.keys() - {"flowerRun", "group", "unreadable"}
        for value in (None, [[]])
    ]
    code, out, err = report(capsys, tmp_path, (SAMPLE + "\n".join(wrong)).encode())
    assert (code, out) == report(capsys, tmp_path, SAMPLE.encode())[:2] and "damaged" in err


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (b'{"version": 1, "failures": 0, "rho": 0.0, "checksum": 1}', "is not an audit log"),
        (b"\x93NUMPY\x01\x00", "is not an audit log"),
        (SAMPLE.replace('"version":1', '"version":2').encode(), "has version 2"),
        (gzip.compress(SAMPLE.encode())[:-20], "cannot be read"),
    ],
    ids=["ledger", "binary", "newer", "half a gzip"],
)
def test_other_files_are_refused(data, error, tmp_path, capsys):
    assert error in report(capsys, tmp_path, data)[0]


def test_a_missing_or_repeated_log_is_refused(tmp_path, capsys):
    assert "does not exist" in command(capsys, tmp_path / "absent")[0]
    assert "named twice" in command(capsys, *[VECTORS / "north.jsonl"] * 2)[0]


def test_the_command_needs_no_java_and_only_ascii(tmp_path):
    code = "from groupsecagg._commands import main; main()"
    environment = os.environ | {"JAVA_HOME": str(tmp_path), "PYTHONIOENCODING": "ascii"}
    arguments = [sys.executable, "-c", code, "audit-log", VECTORS / "north.jsonl"]
    assert "s\\xfcd" in subprocess.check_output(arguments, env=environment, text=True)

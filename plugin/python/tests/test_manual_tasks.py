"""Runs the manual's Python in the tutorial's app, in place of its marked lines."""

import json
import os
import re
import textwrap
from pathlib import Path

import flower_runs
import groupsecagg
import numpy as np
import pytest
from client_rig import training
from flwr.app import ArrayRecord, Context, RecordDict
from flwr.client import NumPyClient
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg, Result
from local_grid import LocalGrid, model
from one_java import one_java  # noqa: F401
from safetensors.numpy import load_file, save_file

ROOT = Path(__file__).parents[3]
LINE = "weights [ 3. -1.]"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page):
    text = (ROOT / page).read_text().replace('"/srv/', '"./')
    return re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)


def execute(code, **names):
    names["groupsecagg"] = groupsecagg
    exec(code, names)
    return names


def tutorial(file, new_line=None):
    """Return the names of one of the tutorial's files, with other code as its marked line."""
    code = (ROOT / "examples/tutorial" / file).read_text()
    if new_line:
        code = re.sub(r"^( *).*# new$", lambda m: textwrap.indent(new_line, m[1]), code, flags=re.M)
    return execute(code)


def grid_of(apps):
    grid = LocalGrid(apps)
    for _, context in grid._nodes.values():
        context.node_config["partition-id"] = context.node_config["number"]
    return grid


def run_tutorial(server=None, client=None, nodes=3):
    grid = grid_of([tutorial("client_app.py", client)["app"]] * nodes)
    tutorial("server_app.py", server)["main"](grid, None)
    return grid


def test_every_page_with_python_has_a_test_here():
    source = Path(__file__).read_text()
    pages = [str(page.relative_to(ROOT)) for page in ROOT.glob("docs/**/*.md")]
    assert [page for page in pages if blocks(page) and f'"{page}"' not in source] == []


def test_the_tutorial_prints_the_example_apps_files():
    files = [ROOT / f"examples/tutorial/{side}_app.py" for side in ("client", "server")]
    assert blocks("docs/tutorial.md") == [file.read_text() for file in files]


def test_the_tutorials_server_fails_when_no_round_completes(monkeypatch):
    # From Flower 1.43 on, the result of such a run holds the initial model.
    monkeypatch.setattr(
        groupsecagg.SecureAggregation, "start", lambda _, grid, arrays, **__: Result(arrays)
    )
    with pytest.raises(RuntimeError, match="no round completed"):
        run_tutorial()


@pytest.mark.parametrize("page", ["README.md", "plugin/python/README.md"])
def test_one_line_on_each_side(page):
    names = execute(*blocks(page), FedAvg=FedAvg, app=flower_runs.message_app())
    trained = flower_runs.start(names["strategy"], LocalGrid([names["app"]] * 5))
    plain = flower_runs.plain_grid(flower_runs.message_app())
    flower_runs.assert_same(trained, flower_runs.start(FedAvg(), plain))


def test_a_java_server_is_an_app():
    with pytest.raises(ValueError, match=r"com\.example\.Server"):
        execute(*blocks("docs/deployment.md"))["app"](None, Context(1, 1, {}, RecordDict(), {}))


@pytest.mark.parametrize(("block", "nodes", "unmaskings"), [(0, 3, 0), (1, 10, 3)])
def test_choose_a_design(block, nodes, unmaskings, capsys):
    grid = run_tutorial(server=blocks("docs/choose-a-design.md")[block], nodes=nodes)
    assert LINE in capsys.readouterr().out
    assert grid.sent.count("train.groupsecagg_mask") == nodes, "only in the first round"
    assert grid.sent.count("train.groupsecagg_unmask") == unmaskings * nodes


def test_hide_metrics():
    app = execute(*blocks("docs/hide-metrics.md"), app=flower_runs.message_app())["app"]
    grid = LocalGrid([app] * 3)
    result = groupsecagg.SecureAggregation(FedAvg()).start(grid, ArrayRecord(model()), 1)
    assert result.train_metrics_clientapp[1]["loss"] == pytest.approx((17 + 2 * 24) / 3 / 51, 1e-5)
    records = [r for reply in grid.received for r in reply.content.metric_records.values()]
    assert {name for record in records for name in record} == {"num-examples"}


def test_resume_a_run(capsys, caplog):
    (line,) = blocks("docs/resume-a-run.md")
    run_tutorial(server=line)
    Path("checkpoints/round-000003.npz").unlink()
    capsys.readouterr()
    assert run_tutorial(server=line).sent.count("train.groupsecagg") == 3
    assert LINE in capsys.readouterr().out and "Resuming after round 2" in caplog.text


def test_fine_tune_a_large_model():
    saved = {name: np.linspace(1, 2, 100, dtype="f4") for name in ("body.w", "head.w")}
    save_file(saved, "model.safetensors")
    app = groupsecagg.SecureClientApp(training(lambda head: {"head.w": head["head.w"] + 0.1}))
    plain = FedAvg(fraction_evaluate=0)
    execute(*blocks("docs/large-models.md"), grid=LocalGrid([app] * 3), plain=plain)
    tuned = load_file("tuned.safetensors")
    np.testing.assert_array_equal(tuned["body.w"], saved["body.w"])
    np.testing.assert_allclose(tuned["head.w"] - saved["head.w"], 0.3, rtol=2e-2)


def test_sum_a_statistic(capsys):
    client, server = blocks("docs/statistics.md")
    Path("ages.txt").write_text("25 61 79 80")
    execute(server, grid=LocalGrid([execute(client, app=ClientApp())["app"]] * 3))
    assert "[3 0 6 3]" in capsys.readouterr().out


def test_privacy_for_each_client():
    plain = FedAvg(fraction_evaluate=0)
    names = execute(*blocks("docs/privacy.md"), plain=plain, app=flower_runs.message_app())
    grid = LocalGrid([names["app"]] * 3)
    for node, (_, context) in grid._nodes.items():
        context.node_config["groupsecagg-ledger"] = f"site{node}.ledger"
    result = names["strategy"].start(grid, ArrayRecord(model()), 11)
    assert max(result.train_metrics_clientapp) == 10
    assert result.train_metrics_clientapp[10]["groupsecagg.epsilon"] == pytest.approx(8, 1e-3)


def test_move_from_secagg_plus():
    class Client(NumPyClient):
        def fit(self, parameters, config):
            return [parameters[0] + 0.1], 1, {}

        def evaluate(self, parameters, config):
            return float(parameters[0].mean()), 1, {}

    grid = LocalGrid(
        [groupsecagg.SecureClientApp(ClientApp(lambda context: Client().to_client()))] * 5
    )
    context = Context(1, 1, {}, RecordDict(), {})
    execute(*blocks("docs/secagg-plus.md"), grid=grid, context=context)
    (trained,) = context.state.array_records["parameters"].to_numpy_ndarrays()
    np.testing.assert_allclose(trained, 0.3, rtol=1e-5)


def test_per_record_privacy_with_opacus(monkeypatch):
    # PyTorch takes gigabytes, so only .ci/run installs it, in a folder of its own.
    for folder in ROOT.glob("target/opacus/lib/*/site-packages"):
        monkeypatch.syspath_prepend(folder)
    if os.environ.get("CI") != "true":
        pytest.importorskip("opacus")
    site = execute(*blocks("docs/opacus.md"))
    initial = ArrayRecord(site["torch"].nn.Linear(2, 1, bias=False).state_dict())
    strategy = groupsecagg.SecureAggregation(FedAvg(fraction_evaluate=0))
    result = strategy.start(grid_of([site["app"]] * 3), initial, 7)
    np.testing.assert_allclose(result.arrays["weight"].numpy(), [[3, -1]], atol=0.1)
    rounds = strategy.completed_secure_rounds
    assert 3 <= rounds < 7, "the budget ends the training"
    assert json.loads(Path("privacy-0.json").read_text()) == [[1, 0.05, 20 * rounds]]

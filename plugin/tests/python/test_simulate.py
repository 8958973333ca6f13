"""`groupsecagg simulate` on ordinary models, as NumPy and safetensors write and read them."""

import json
import re
import subprocess

import ml_dtypes
import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

COUNTS = [300, 12, 75, 160, 40]
random = np.random.default_rng(11)


def normal(size, scale=1.0, dtype="f4"):
    return (scale * random.standard_normal(size)).astype(dtype)


def simulate(folder, clients, *flags, start=None, counts=COUNTS, suffix=".npz"):
    """Return the average, and what the command printed."""

    def saved(name, model):
        file = folder / f"{name}{suffix}"
        np.savez(file, **model) if suffix == ".npz" else save_file(model, file)
        return file

    out = folder / f"mean{suffix}"
    command = ["groupsecagg", "simulate", *map(saved, range(len(clients)), clients), "--out", out]
    command += [] if start is None else ["--global", saved("start", start)]
    command += [] if counts is None else ["--examples", ",".join(map(str, counts))]
    done = subprocess.run([*map(str, [*command, *flags])], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return dict(np.load(out)) if suffix == ".npz" else load_file(out), done.stdout + done.stderr


def assert_right(mean, clients, start=None, counts=COUNTS, within=1e-3):
    """Beyond its type's own rounding, each tensor's error is small beside its change."""
    assert mean.keys() == clients[0].keys()
    for name, tensor in mean.items():
        assert (tensor.dtype, tensor.shape) == (clients[0][name].dtype, clients[0][name].shape)
        exact = np.average([client[name].astype("f8") for client in clients], 0, counts)
        finite = np.isfinite(exact)
        np.testing.assert_array_equal(tensor.astype("f8")[~finite], exact[~finite])
        before = (start or {}).get(name, np.zeros_like(exact)).astype("f8")[finite]
        value, exact = tensor.astype("f8")[finite], exact[finite]
        rounding = np.linalg.norm(exact.astype(tensor.dtype).astype("f8") - exact)
        allowed = within * np.linalg.norm(exact - before) + 2 * rounding
        assert np.linalg.norm(value - exact) <= allowed, name
        assert value.min() >= 0 or exact.min() < 0, name


def test_tensors_of_very_different_scales_each_come_back_right(tmp_path):
    variances = np.r_[4096.5, np.zeros(255)].astype("f4")
    start = {"variances": np.maximum(variances, 1), "moments": np.full(2000, 1e-10, "f4")}
    clients = [
        {
            "variances": variances,
            "moments": normal(2000, 1e-5) ** 2,
            "gradients": normal(2000, 1e-7),
            "tiny": normal(50, 1e-15, "f8"),
            "huge": normal(50, 1e9),
        }
        for _ in COUNTS
    ]
    mean, output = simulate(tmp_path, clients, start=start)
    assert_right(mean, clients, start)
    assert re.search(r"refined +the sum was taken twice", output)


@pytest.mark.parametrize("with_global", [True, False])
def test_an_infinity_that_all_share_is_kept(tmp_path, with_global):
    mask = np.triu(np.full((3, 3), -np.inf, "f4"), 1)
    *clients, start = [{"w": normal(6), "mask": mask} for _ in range(6)]
    start = start if with_global else None
    mean, output = simulate(tmp_path, clients, start=start)
    assert_right(mean, clients, start)
    assert "NaN" not in output


def test_replies_may_lack_tensors_add_some_and_change_a_type_and_counts_need_not_be_whole(tmp_path):
    start = {"frozen": normal(30), "adapter": normal(8), "w": normal(20, dtype="f8")}
    clients = [{"adapter": normal(8), "w": normal(20), "control": normal((2, 3))} for _ in COUNTS]
    counts = [0.25, 7.5, 90, 1.125, 3]
    assert_right(simulate(tmp_path, clients, start=start, counts=counts)[0], clients, start, counts)


def test_safetensors_keep_their_types_and_shapes(tmp_path):
    *clients, start = [
        {"w": normal((4, 5)), "b": normal(96, dtype=ml_dtypes.bfloat16)} for _ in range(6)
    ]
    assert_right(simulate(tmp_path, clients, start=start, suffix=".safetensors")[0], clients, start)


def test_packing_halves_the_upload_within_the_bound_that_it_reports(tmp_path):
    clients = [{"w": normal(60_000, 1e-3)} for _ in COUNTS]
    mean, output = simulate(tmp_path, clients, "--packed", "--design", "coded", "--survivors", 5)
    assert_right(mean, clients, within=0.01)
    error = np.abs(mean["w"] - np.average([c["w"] for c in clients], 0, COUNTS)).max()
    assert error <= float(re.search(r"error bound +(\S+)", output)[1]) < 20 * error
    assert 2 < float(re.search(r"\((\S+) a parameter", output)[1]) < 3.5


def test_updates_are_clipped_weigh_the_same_and_get_the_noise_of_the_fewest_survivors(tmp_path):
    direction = np.ones(40_000, "f4") / 200
    clients = [{"w": norm * direction} for norm in (0.5, 1, 2, 30, 400)]
    flags = ["--clip-norm", 2, "--noise-multiplier", 0.01]
    mean, output = simulate(tmp_path, clients, *flags)
    # Each of five adds a third of the variance, since U - T = 3. The margins are 7 standard errors.
    deviation = 0.01 * 2 * np.sqrt(5 / 3) / 5
    assert mean["w"].std() == pytest.approx(deviation, rel=0.025)
    assert mean["w"] @ direction == pytest.approx(1.5, abs=7 * deviation)
    assert "epsilon" in output and "--examples has no effect" in output


def test_sharded_checkpoints_are_streamed_into_shards_that_safetensors_reads(tmp_path):
    shapes = {"embed": (300, 40), "layer.weight": (40, 40), "layer.bias": (40,)}
    clients = [
        {name: normal(shape, 0.02, ml_dtypes.bfloat16) for name, shape in shapes.items()}
        for _ in range(3)
    ]
    files = {name: f"model-0000{i + 1}-of-00003.safetensors" for i, name in enumerate(shapes)}
    for k, client in enumerate(clients):
        (tmp_path / str(k)).mkdir()
        for name, file in files.items():
            save_file({name: client[name]}, tmp_path / str(k) / file)
        (tmp_path / f"{k}/model.safetensors.index.json").write_text(
            json.dumps({"weight_map": files})
        )
    command = "groupsecagg simulate 0 1 2/model.safetensors.index.json --out mean/"
    command += " --round-parameters 5000"
    done = subprocess.run(command.split(), cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "averaging 100%" in done.stderr and "13,640 parameters" in done.stdout
    index = json.loads((tmp_path / "mean/model.safetensors.index.json").read_text())
    assert index["metadata"]["total_size"] == 2 * 13_640
    mean = {n: load_file(tmp_path / "mean" / file)[n] for n, file in index["weight_map"].items()}
    assert_right(mean, clients, counts=None)


def test_column_major_and_big_endian_tensors_are_streamed_in_slices(tmp_path):
    clients = [{"f": normal((30, 20)), "b": normal((20, 30))} for _ in COUNTS]
    saved = [{"f": np.asfortranarray(c["f"]), "b": c["b"].astype(">f4")} for c in clients]
    assert_right(simulate(tmp_path, saved, "--round-parameters", 250)[0], clients)

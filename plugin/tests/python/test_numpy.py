"""The groupsecagg command against files and arithmetic from NumPy and Python."""

import itertools
import json
import pickle
import subprocess
import zipfile

import ml_dtypes
import numpy as np
import pytest
import safetensors.numpy
import second_implementation
from flower_apps import ROOT

TYPES = ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "?"]


def groupsecagg(*arguments):
    return subprocess.run(["groupsecagg", *map(str, arguments)], capture_output=True, text=True)


def test_every_type_order_and_endianness_is_averaged_and_kept(tmp_path):
    def model(k):
        arrays = {t: (np.arange(24).reshape(2, 3, 4) + 3 * k * (t != "?")).astype(t) for t in TYPES}
        halves = np.arange(0x7C00, dtype="u2").view("f2")[::-1]
        return arrays | {
            "scalar": np.float32(k),
            "empty": np.zeros((2, 0)),
            "é/x.npy": halves[halves > 1e-2],
        }

    np.savez(tmp_path / "0.npz", **model(0))
    np.savez_compressed(
        tmp_path / "1.npz", **{k: np.array(v, order="F") for k, v in reversed(model(1).items())}
    )
    np.savez(
        tmp_path / "2.npz",
        **{k: np.array(v, v.dtype.newbyteorder(">")) for k, v in model(2).items()},
    )
    done = groupsecagg(
        "simulate",
        *sorted(tmp_path.iterdir()),
        "--global",
        tmp_path / "0.npz",
        "--out",
        tmp_path / "mean.npz",
    )
    assert done.returncode == 0, done.stderr
    mean = np.load(tmp_path / "mean.npz")
    assert list(mean) == list(model(1))
    for name, expected in model(1).items():
        # Changed float16 values are spread over their spacing; the unchanged ones stay exact.
        spread = 2**-10 if name == "f2" else 0
        np.testing.assert_allclose(mean[name], expected, rtol=spread, atol=1e-6, strict=True)


def test_safetensors_of_every_type_are_read_and_written(tmp_path):
    def model(k):
        values = np.arange(6).reshape(2, 3) + 3 * k
        arrays = {t: values.astype(t) for t in TYPES if t != "?"}
        return arrays | {
            "bool": np.array([True, False, True]),
            "bfloat16": (values + 0.5).astype(ml_dtypes.bfloat16),
            "é/scalar": np.array(k, "f4"),
            "empty": np.zeros((2, 0)),
        }

    safetensors.numpy.save_file(model(0), tmp_path / "0.safetensors", {"note": "{["})
    safetensors.numpy.save_file(model(1), tmp_path / "1.safetensors")
    np.savez(tmp_path / "2.npz", **model(2))
    out = tmp_path / "mean.safetensors"
    done = groupsecagg("simulate", *sorted(tmp_path.iterdir()), "--out", out)
    assert done.returncode == 0, done.stderr
    mean = safetensors.numpy.load_file(out)
    assert {k: (v.dtype, v.shape) for k, v in mean.items()} == {
        k: (v.dtype, v.shape) for k, v in model(1).items()
    }
    for name, expected in model(1).items():
        # A 16-bit float may come back one step away, since clients spread their roundings.
        step = {"f2": 2**-10, "bfloat16": 2**-7}.get(name, 0)
        np.testing.assert_allclose(mean[name].astype("f8"), expected.astype("f8"), step, 1e-6)


def test_a_safetensors_file_whose_length_field_looks_like_a_zip_is_read(tmp_path):
    header = b'{"w":{"dtype":"F32","shape":[1],"data_offsets":[0,4]}}'.ljust(0x4B50)
    file = tmp_path / "a.safetensors"
    file.write_bytes(b"PK" + bytes(6) + header + np.float32(2).tobytes())
    assert safetensors.numpy.load_file(file)["w"] == 2
    assert groupsecagg("simulate", *[file] * 3, "--out", tmp_path / "m.npy").returncode == 0
    np.testing.assert_allclose(np.load(tmp_path / "m.npy"), [2], atol=1e-6)


@pytest.mark.parametrize("zipped", [True, False])
def test_a_pytorch_file_is_told_how_to_become_safetensors(tmp_path, zipped):
    file = tmp_path / "model.bin"
    if zipped:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("model/data.pkl", pickle.dumps({}))
    else:
        file.write_bytes(pickle.dumps({}, 2))
    done = groupsecagg("simulate", *[file] * 3, "--out", tmp_path / "mean.npz")
    assert done.returncode == 1 and "safetensors.torch.save_file" in done.stderr


def test_every_header_version_is_read(tmp_path):
    for version in (1, 2, 3):
        with (tmp_path / f"{version}.npy").open("wb") as file:
            np.lib.format.write_array(file, np.eye(3) * version, (version, 0))
    assert groupsecagg("simulate", *tmp_path.iterdir(), "--out", tmp_path / "m.npy").returncode == 0
    np.testing.assert_allclose(np.load(tmp_path / "m.npy"), np.eye(3) * 2, atol=1e-6)


@pytest.mark.parametrize(
    ("array", "reason"),
    [(np.array([{}]), "pickled"), (np.array([1j]), "c16"), (np.zeros(2, "i4,f4"), "structured")],
)
def test_other_content_is_refused(tmp_path, array, reason):
    np.savez(tmp_path / "a.npz", w=array)
    done = groupsecagg("simulate", *[tmp_path / "a.npz"] * 3, "--out", tmp_path / "mean.npz")
    assert done.returncode == 1 and reason in done.stderr and "a.npz" in done.stderr
    assert not (tmp_path / "mean.npz").exists()


def rank(rows, q):
    rows, found = [list(row) for row in rows], 0
    while rows := [row for row in rows if any(row)]:
        pivot = rows.pop()
        at = next(i for i, value in enumerate(pivot) if value)
        rows = [
            [(a * pivot[at] - b * row[at]) % q for a, b in zip(row, pivot, strict=True)]
            for row in rows
        ]
        found += 1
    return found


@pytest.mark.parametrize(("design", "colluders"), [("paper", 0), ("compact", 0), ("compact", 2)])
def test_exported_coefficients_pass_an_audit_of_our_own(tmp_path, design, colluders):
    flags = ["--clients", 8, "--survivors", 5, "--design", design, "--colluders", colluders]
    assert groupsecagg("plan", *flags, "--export", tmp_path / "c.json").returncode == 0
    table = json.loads((tmp_path / "c.json").read_text())
    q, answers, pieces = table["field"], table["answerRows"], table["pieceRows"]
    assert (np.shape(answers), np.shape(pieces)) == ((8, 5), (5 - colluders, 5))

    def times(rows, column):
        return [sum(a * b for a, b in zip(row, column, strict=True)) % q for row in rows]

    assert all(rank(rows, q) == 5 for rows in itertools.combinations(answers, 5))
    for key in table["subKeys"]:
        users = {k for k, weight in enumerate(times(answers, key["column"])) if weight}
        assert users | {key["owner"]} <= set(key["group"]) and len(key["group"]) == 4
    for known in map(set, itertools.combinations(range(8), colluders)):
        for owner in set(range(8)) - known:
            hidden = [
                k["column"]
                for k in table["subKeys"]
                if k["owner"] == owner and not known & set(k["group"])
            ]
            assert rank(hidden, q) == rank([times(pieces, c) for c in hidden], q) == 5 - colluders


def test_the_test_vectors_are_what_a_second_implementation_gives():
    assert (ROOT / "docs/test-vectors.json").read_text() == second_implementation.vectors()

"""The groupsecagg command against files and arithmetic from NumPy and Python."""

import itertools
import json
import subprocess

import numpy as np
import pytest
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
        np.testing.assert_allclose(mean[name], expected, rtol=0, atol=1e-6, strict=True)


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

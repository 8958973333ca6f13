"""examples/statistics/run, against the same statistics of the pooled patients."""

import runpy
import subprocess

import numpy as np
import pandas as pd
from flower_apps import ROOT
from scipy import stats

EXAMPLE = ROOT / "examples/statistics"


def test_both_examples_give_the_pooled_result(tmp_path):
    subprocess.run([EXAMPLE / "run", "--out", tmp_path], check=True, timeout=300)
    pooled = pd.concat(map(runpy.run_path(EXAMPLE / "app/patients.py")["load"], range(3)))

    table = pd.read_csv(tmp_path / "table.csv", index_col=0)
    expected = pooled[["age", "pressure"]].agg(["count", "mean", "var"]).T
    np.testing.assert_allclose(table, expected, rtol=1e-9)
    for name, edges in ("age", [40, 50, 60, 70, 80]), ("pressure", [110, 120, 130, 140, 160]):
        counts = pd.cut(pooled[name], [0, *edges, np.inf], right=False).value_counts(sort=False)
        assert list(pd.read_csv(tmp_path / f"{name}.csv")["patients"]) == list(counts)

    curves = pd.read_csv(tmp_path / "survival.csv", index_col=0)
    assert list(curves.index) == list(range(61))
    for arm, its in pooled.groupby("arm"):
        times = stats.CensoredData.right_censored(its["months"], ~its["died"])
        expected = stats.ecdf(times).sf.evaluate(curves.index)
        np.testing.assert_allclose(curves[arm], expected, rtol=1e-12)
    assert (tmp_path / "survival.png").read_bytes().startswith(b"\x89PNG")

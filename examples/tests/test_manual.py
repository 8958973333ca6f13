"""Runs the manual's Python, and its groupsecagg commands."""

import re
import subprocess

import numpy as np
import pytest
from flower_apps import ROOT

PAGES = [ROOT / "README.md", ROOT / "plugin/python/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    return [block for page in PAGES for block in pattern.findall(page.read_text())]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_makes_an_app_or_a_strategy(code):
    names = {}
    exec(code, names)
    assert names.keys() & {"app", "strategy"}


@pytest.mark.parametrize(
    "script", [b for b in blocks("sh") if "groupsecagg " in b and "pip" not in b]
)
def test_commands_succeed(script, tmp_path):
    for index, name in enumerate("abcde"):
        np.savez(tmp_path / f"{name}.npz", w=np.full(3, index, "f4"))
    script = script.replace("plugin/groupsecagg", "groupsecagg")
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

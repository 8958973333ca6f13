"""Runs the manual's groupsecagg commands. The package's test_manual_tasks.py runs its Python."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from flower_apps import ROOT
from loopback import Loopback
from safetensors.numpy import save_file

PAGES = [ROOT / "README.md", ROOT / "plugin/python/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    return [block for page in pages for block in pattern.findall(page.read_text())]


BARE_NAME = re.compile(
    r"""(?:pip3?\ install|uv\ add|poetry\ add)\b[^\n`|]*?\s["']?groupsecagg(?![\w/.-])(?!\S*\ ?@)
      | dependencies\s*=\s*\[(?:\s*"[^"]*",)*\s*"groupsecagg(?![\w.-])(?![^"]*@)
    """,
    re.X,
)


def test_nothing_installs_our_name_from_the_package_index_where_anyone_could_register_it():
    name = "groupsecagg"
    for bare in (f"pip install -U '{name}[java]'", f'dependencies = ["a[b]",\n "{name}>=0.2"]'):
        assert BARE_NAME.search(bare)
    assert not BARE_NAME.search(f'dependencies = ["{name}[java] @ file:///srv/a.whl"]')
    for folder, folders, files in os.walk(ROOT):
        folders[:] = [
            f for f in folders if f == ".ci" or not f.startswith((".", "__pycache__", "target"))
        ]
        for file in (Path(folder, file) for file in files if not file.endswith((".jar", ".gz"))):
            text = file.read_text(errors="replace")
            assert not BARE_NAME.search(text), file
            if file.name.startswith("requirements"):
                assert not re.search(rf"^{name}(?!.*@)", text, re.M), file


@pytest.mark.parametrize(
    "code", [b for b in blocks("python", [ROOT / "docs/deployment.md"]) if "app = " in b]
)
def test_flower_accepts_the_example_app_with_each_server(code, tmp_path):
    app = shutil.copytree(ROOT / "examples/flower/app", tmp_path / "app")
    (app / "server_app.py").write_text(code)
    with Loopback(tmp_path) as loopback:
        build = loopback.start("build", "bash", "-c", 'cd "$0" && flwr build', app)
        assert build.popen.wait(120) == 0, build.output()


@pytest.mark.parametrize(
    "script", [b for b in blocks("sh") if "groupsecagg " in b and "pip" not in b]
)
def test_commands_succeed(script, tmp_path):
    for index, name in enumerate("abcde"):
        np.savez(tmp_path / f"{name}.npz", w=np.full(3, index, "f4"))
        (tmp_path / f"model-{name}").mkdir()
        save_file({"w": np.full(3, index, "f4")}, tmp_path / f"model-{name}/model.safetensors")
    script = script.replace("plugin/groupsecagg", "groupsecagg")
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

"""The notebook, on a real Java kernel."""

import json
import os
import re
import subprocess

from flower_apps import ROOT


def outputs(file):
    cells = [c for c in json.loads(file.read_text())["cells"] if c["cell_type"] == "code"]
    found = [output for cell in cells for output in cell["outputs"]]
    assert not [o for o in found if o["output_type"] == "error" or o.get("name") == "stderr"]
    text = "".join("".join(o.get("text") or o["data"].get("text/plain", "")) for o in found)
    return text, sum("image/png" in o.get("data", {}) for o in found)


def test_the_notebook_runs_and_is_committed_with_its_outputs(tmp_path):
    # Unlike the other tests' JVMs, the kernel computes for long enough to need the optimising JIT.
    environment = os.environ | {"JAVA_OPTS": "-XX:+UseSerialGC -Xms512m"}
    command = [ROOT / "examples/notebook", "--execute", "--out", tmp_path]
    subprocess.run(command, env=environment, check=True)
    for folder in (tmp_path, ROOT / "examples"):
        text, pictures = outputs(folder / "dropout-simulation.ipynb")
        assert pictures == 7
        steady, lossy = {}, {}
        for design, first, last in re.findall(r"^(\w+) +[\d.]+ +(1.00) .* ([\d.]+)$", text, re.M):
            steady[design], lossy[design] = float(first), float(last)
        assert steady == {"pairwise": 1, "compact": 1, "coded": 1}
        assert lossy["pairwise"] > 1.5 > max(lossy["compact"], lossy["coded"])
        assert "compact design is refused from" in text and "coded design is refused" not in text
        assert re.search(r"= \[11, 22, 33, 44\]\s*11\D", text), "by the engine, then by hand"
        gap, error = map(float, re.search(r"gap ([\d.]+) points.* ([\d.]+)", text).groups())
        assert gap < 3 * error
        assert float(re.search(r"secure ([\d.]+)%", text)[1]) > 90

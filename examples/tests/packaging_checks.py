"""Installs the product as a new user would. It writes to Maven's local repository, so it is run by
hand before a release: examples/tests/run packaging_checks.py
"""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from flower_apps import MODEL, ROOT, assert_close, averaged, join, run
from loopback import Loopback

POM = """<project><modelVersion>4.0.0</modelVersion>
<groupId>example</groupId><artifactId>user</artifactId><version>1</version>
<properties><maven.compiler.source>17</maven.compiler.source>
<maven.compiler.target>17</maven.compiler.target></properties>
<dependencies>{}</dependencies></project>"""


def output(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    output("git", "clone", ROOT, folder, cwd=ROOT)
    output("mvn", "-B", "install", "-Prelease", "-DskipTests", cwd=folder)
    return folder


def project(folder, dependencies):
    """Return the classpath of a new project with the first of the manual's dependencies."""
    listed = re.findall(
        r"<dependency>.*?</dependency>", (ROOT / "docs/getting-started.md").read_text(), re.S
    )
    (folder / "pom.xml").write_text(POM.format("".join(listed[:dependencies])))
    plugin = "org.apache.maven.plugins:maven-dependency-plugin:3.11.0"
    output("mvn", "-B", "compile", f"{plugin}:build-classpath", "-Dmdep.outputFile=cp", cwd=folder)
    return f"target/classes:{(folder / 'cp').read_text()}"


@pytest.mark.parametrize("module", ["core", "flower", "strategy", "dl4j", "cli"])
def test_jars_have_sources_javadoc_and_a_module_name(clone, module):
    jars = {
        re.sub(r".*\d", "", jar.stem): zipfile.ZipFile(jar)
        for jar in clone.glob(f"plugin/{module}/target/groupsecagg-*.jar")
    }
    assert (
        f"Automatic-Module-Name: org.groupsecagg.{module}"
        in jars[""].read("META-INF/MANIFEST.MF").decode()
    )
    assert f"org/groupsecagg/{module}/package-info.java" in jars["-sources"].namelist()
    assert "index.html" in jars["-javadoc"].namelist()


@pytest.mark.parametrize(
    ("example", "dependencies", "printed"),
    [("SecureSum", 1, "438"), ("SecureDl4j", 2, "accuracy 0.9")],
)
def test_a_fresh_project_trains_and_a_server_needs_no_nd4j(
    clone, tmp_path, example, dependencies, printed
):
    source = tmp_path / f"src/main/java/{example}.java"
    source.parent.mkdir(parents=True)
    source.write_text(next(clone.glob(f"examples/src/main/**/{example}.java")).read_text())
    classpath = project(tmp_path, dependencies)
    assert ("nd4j" in classpath) == (dependencies == 2)
    assert printed in output(
        "java", "-cp", classpath, f"org.groupsecagg.examples.{example}", cwd=tmp_path
    )


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_python_package_runs_a_round(clone, tmp_path, monkeypatch, source):
    package = f"git+file://{clone}#subdirectory=plugin/python"
    if source == "wheel":
        output(sys.executable, "-m", "build", "-o", tmp_path, "plugin/python", cwd=clone)
        package = next(tmp_path.glob("*.whl"))
    output(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    output("venv/bin/pip", "install", package, cwd=tmp_path)
    monkeypatch.setenv("PATH", f"{Path(tmp_path, 'venv/bin')}:{os.environ['PATH']}")
    with Loopback(tmp_path / "flower") as loopback:
        loopback.superlink()
        join(loopback, 0, 3)
        result = run(loopback, "wrapped", "FedAvg", rounds=1)
    assert_close(result["FedAvg"], averaged(MODEL, range(3)))

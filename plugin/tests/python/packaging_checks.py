"""Builds a release, and installs it as a new user would. It writes to Maven's local repository, so
it is run by hand: plugin/tests/python/run packaging_checks.py
"""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from flower_apps import MODEL, ROOT, assert_close, averaged, join, run
from loopback import Loopback
from test_deployment import assert_prints_what_the_tutorial_says, tutorial_app

JAR = "target/starter.jar"


def output(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    output("git", "clone", ROOT, folder, cwd=ROOT)
    return folder


@pytest.fixture(scope="module")
def release(clone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    output("plugin/release", "--out", folder, cwd=clone)
    return folder


def test_every_file_of_the_release_has_its_checksum(release):
    checked = output("shasum", "-a", "256", "-c", "SHA256SUMS", cwd=release).splitlines()
    assert len(checked) == sum(file.is_file() for file in release.rglob("*")) - 1
    with tarfile.open(next(release.glob("python/*.tar.gz"))) as source:
        assert any(name.endswith("/groupsecagg.jar") for name in source.getnames())


def package_with_maven(project, release):
    """Build a user's project, whose only source for our artifacts is the release's repository."""
    shutil.rmtree(Path.home() / ".m2/repository/org/groupsecagg", ignore_errors=True)
    pom = project / "pom.xml"
    repository = f"<repository><id>release</id><url>{release.as_uri()}/maven</url></repository>"
    end = f"<repositories>{repository}</repositories></project>"
    pom.write_text(pom.read_text().replace("</project>", end))
    output("mvn", "-B", "--strict-checksums", "package", cwd=project)


@pytest.mark.parametrize("module", ["core", "flower", "strategy", "dl4j", "cli"])
def test_jars_have_sources_javadoc_and_a_module_name(release, module):
    jars = {
        re.sub(r".*\d", "", jar.stem): zipfile.ZipFile(jar)
        for jar in release.glob(f"maven/org/groupsecagg/groupsecagg-{module}/*/*.jar")
    }
    assert (
        f"Automatic-Module-Name: org.groupsecagg.{module}"
        in jars[""].read("META-INF/MANIFEST.MF").decode()
    )
    assert f"org/groupsecagg/{module}/package-info.java" in jars["-sources"].namelist()
    assert "index.html" in jars["-javadoc"].namelist()


@pytest.fixture(scope="module")
def starter(clone, release, tmp_path_factory):
    folder = shutil.copytree(clone / "examples/java-starter", tmp_path_factory.mktemp("user") / "s")
    package_with_maven(folder, release)
    return folder


def test_the_starter_trains_in_one_process(starter):
    assert re.search(r"accuracy (0\.9|1\.0)", output("java", "-jar", JAR, cwd=starter))


def test_the_starter_trains_on_a_superlink(starter, tmp_path, monkeypatch):
    monkeypatch.setenv("CLASSPATH", str(starter / JAR))
    with Loopback(tmp_path) as loopback:
        loopback.superlink()
        for site in range(3):
            loopback.java("com.example.Node", site)
        run = loopback.flwr_run(starter / "flower-app", jar=starter / JAR, model=tmp_path / "m.npz")
        run.popen.wait(300)
    assert re.search(r"accuracy (0\.9|1\.0)", run.output())


def test_a_server_needs_no_nd4j(clone, release, tmp_path):
    pom = (clone / "examples/java-starter/pom.xml").read_text()
    (tmp_path / "pom.xml").write_text(pom.replace("groupsecagg-dl4j", "groupsecagg-flower"))
    source = tmp_path / "src/main/java/SecureSum.java"
    source.parent.mkdir(parents=True)
    source.write_text(next(clone.glob("examples/src/main/**/SecureSum.java")).read_text())
    package_with_maven(tmp_path, release)
    assert not list(tmp_path.glob("target/lib/*nd4j*"))
    assert "438" in output("java", "-cp", JAR, "org.groupsecagg.examples.SecureSum", cwd=tmp_path)


def install(folder, package, monkeypatch, path):
    """Install into a new environment, which then comes before `path` on the PATH."""
    output(sys.executable, "-m", "venv", "venv", cwd=folder)
    monkeypatch.setenv("PATH", f"{folder / 'venv/bin'}:{path}")
    output("pip", "install", package, cwd=folder)


def path_without_java(folder, monkeypatch):
    monkeypatch.delenv("JAVA_HOME", raising=False)
    folder.mkdir()
    (folder / "ps").symlink_to(shutil.which("ps"))
    return folder


def assert_python_nodes_run_a_round(folder):
    with Loopback(folder / "flower") as loopback:
        loopback.superlink()
        app = tutorial_app(folder / "app")
        for site in range(3):
            loopback.node(app, **{"partition-id": site})
        assert_prints_what_the_tutorial_says(loopback.flwr_run(app))


def test_a_wheel_with_the_java_extra_needs_nothing_else(release, tmp_path, monkeypatch):
    path = path_without_java(tmp_path / "bin", monkeypatch)
    install(tmp_path, f"{next(release.glob('python/*.whl'))}[java]", monkeypatch, path)
    assert_python_nodes_run_a_round(tmp_path)


def test_a_git_url_runs_a_round(clone, tmp_path, monkeypatch):
    package = f"git+file://{clone}#subdirectory=plugin/python"
    install(tmp_path, package, monkeypatch, os.environ["PATH"])
    with Loopback(tmp_path / "flower") as loopback:
        loopback.superlink()
        join(loopback, 0, 3)
        result = run(loopback, "wrapped", "FedAvg", rounds=1)
    assert_close(result["FedAvg"], averaged(MODEL, range(3)))


def test_a_client_installs_without_java_or_maven(tmp_path, monkeypatch):
    output("git", "clone", ROOT, "clone", cwd=tmp_path)
    with monkeypatch.context() as bare:
        install(tmp_path, "./clone/plugin/python", bare, path_without_java(tmp_path / "bin", bare))
    assert not list(tmp_path.glob("venv/**/groupsecagg.jar"))
    server = subprocess.run([tmp_path / "venv/bin/groupsecagg"], capture_output=True, text=True)
    assert "serves only clients" in server.stderr
    with Loopback(tmp_path / "flower") as loopback:
        loopback.superlink()
        app = tutorial_app(tmp_path / "app")
        for site in range(3):
            flags = [f"--superlink=127.0.0.1:{loopback.port}", f"--node-config=partition-id={site}"]
            loopback.start(
                "node", tmp_path / "venv/bin/groupsecagg-node", app, "--insecure", *flags
            )
        assert_prints_what_the_tutorial_says(loopback.flwr_run(app))

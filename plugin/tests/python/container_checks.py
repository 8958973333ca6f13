"""Builds both images with buildah, and runs the Compose file's services from them.

It needs root, buildah, iproute2 and a local Debian image, and is run by hand:

    BASE=localhost/debian plugin/tests/python/run container_checks.py

There is no container engine here. Each service runs in a chroot, and all share one network
namespace that has only loopback.
"""

import json
import os
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from flower_apps import ROOT
from loopback import Loopback
from test_deployment import assert_prints_what_the_tutorial_says

FOLDER = ROOT / "examples/containers"
BUILDAH = ["buildah", "--storage-driver=vfs"]
USER = 10001
ASK_FOR_RUNS = """
import httpx, ssl
trust = ssl.create_default_context(cafile="/trust/ca.crt")
print(httpx.post("https://superlink:8443/v1/control/list-runs", verify=trust).status_code)
"""


def output(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


class Services:
    """Does for the Compose file what `docker compose` would."""

    def __init__(self, loopback, cleanup):
        variables = {**os.environ, "PACKAGES": "iniconfig"}
        text = re.sub(
            r"\$\{(\w+):-(.*?)\}",
            lambda variable: variables.get(variable[1], variable[2]),
            (FOLDER / "compose.yaml").read_text(),
        )
        self.services = yaml.safe_load(text)["services"]
        self.loopback, self.network = loopback, f"groupsecagg-{os.getpid()}"
        output("ip", "netns", "add", self.network)
        cleanup.callback(output, "ip", "netns", "delete", self.network)
        output("ip", "-n", self.network, "link", "set", "lo", "up")
        self.containers, self.images = {}, {}
        for name, service in self.services.items():
            image = "groupsecagg-" + Path(service["build"]["dockerfile"]).stem
            if image not in self.images.values():
                self.build(image, **service["build"])
            self.images[name] = image
            flags = ["--pull-never", "--add-host=superlink:127.0.0.1"]
            self.containers[name] = output(*BUILDAH, "from", *flags, image)
            cleanup.callback(output, *BUILDAH, "rm", self.containers[name])

    @staticmethod
    def build(image, context, dockerfile, args):
        flags = ["--isolation=chroot", "--pull-never"]
        flags += [f"--build-arg={name}={value or ''}" for name, value in args.items()]
        top = (FOLDER / context).resolve()
        output(*BUILDAH, "build", *flags, "-t", image, "-f", top / dockerfile, top)

    def command(self, name, *command):
        """Return what runs a command in a service's container, as the image's user."""
        flags = ["--isolation=chroot"]
        for volume in self.services[name]["volumes"]:
            source, target = volume.split(":", 1)
            folder = FOLDER / source if "/" in source else self.loopback.folder / source
            if not folder.exists():
                folder.mkdir()
                os.chown(folder, USER, USER)
            flags.append(f"--volume={folder.resolve()}:{target}")
        inside = ["ip", "netns", "exec", self.network]
        return [*inside, *BUILDAH, "run", *flags, self.containers[name], "--", *command]

    def start(self, name):
        service = self.services[name]
        image = json.loads(output(*BUILDAH, "inspect", "--type=image", self.images[name]))
        config = image["OCIv1"]["config"]
        command = config.get("Entrypoint", []) + (service.get("command") or config["Cmd"])
        process = self.loopback.start(name, *self.command(name, *command))
        if "healthcheck" in service:
            test = self.command(name, *service["healthcheck"]["test"][1:])
            process.wait_until(
                "it was healthy", lambda: subprocess.run(test, capture_output=True).returncode == 0
            )
        return process


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    with ExitStack() as cleanup, Loopback(tmp_path_factory.mktemp("compose")) as loopback:
        services = Services(loopback, cleanup)
        for name, process in [(name, services.start(name)) for name in services.services]:
            if name.startswith("node"):
                process.wait_to_print("Joined the SuperLink")
        yield services


def test_the_tutorial_runs_between_the_images(services):
    run = services.command("superlink", "flwr", "run", "/app", "--stream")
    assert_prints_what_the_tutorial_says(services.loopback.start("run", *run))


def test_both_images_have_the_apps_packages(services):
    for name in ("superlink", "node-0"):
        assert "iniconfig==" in output(*services.command(name, "pip", "freeze"))


def test_no_service_runs_as_root(services):
    for name in services.services:
        assert output(*services.command(name, "id", "-u")) == str(USER)


def test_a_node_has_no_java_and_cannot_reach_the_control_api(services):
    assert output(*services.command("node-0", "sh", "-c", "command -v java || echo no")) == "no"
    assert output(*services.command("node-0", "python", "-c", ASK_FOR_RUNS)) == "403"

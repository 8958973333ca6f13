"""Follows the tutorial and the deployment page as printed, with this machine's ports and paths."""

import re
import shutil
import socket
import ssl
import subprocess
import tomllib
from contextlib import contextmanager

import httpx
import pytest
from flower_apps import MODEL, NODES, ROOT, assert_close, averaged, join, run
from loopback import Loopback, free_port

TUTORIAL = (ROOT / "docs/tutorial.md").read_text()
DEPLOYMENT = (ROOT / "docs/deployment.md").read_text()
FEDERATION = (ROOT / "docs/federation.md").read_text()


def block(page, text):
    """Return the page's one code block that holds the text."""
    (found,) = [b for b in re.findall(r"^```\w+\n(.*?)^```", page, re.M | re.S) if text in b]
    return found


def tutorial_app(folder):
    return shutil.copytree(ROOT / "examples/tutorial", folder)


def shell(loopback, folder, script):
    return loopback.start("shell", "bash", "-ec", f'cd "$0"\n{script}', folder)


def succeed(process):
    assert process.popen.wait(200) == 0, process.output()
    return process.output()


def assert_prints_what_the_tutorial_says(process):
    output = succeed(process)
    for line in block(TUTORIAL, "[ROUND").splitlines():
        assert line in output, output


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def run_on_one_machine(app, script):
    with Loopback(app.parent) as loopback:
        port = str(loopback.port)
        config = loopback.folder / "config.toml"
        config.unlink()
        script = block(TUTORIAL, "[superlink.").replace("8000", port) + script
        script = script.replace("flower-superlink", f"flower-superlink --port {port}")
        script = script.replace(
            "groupsecagg-node", f"groupsecagg-node --superlink 127.0.0.1:{port}"
        )
        stop = "trap 'kill $(jobs -p); wait' EXIT\n"
        assert_prints_what_the_tutorial_says(shell(loopback, app, stop + script))
        assert tomllib.loads(config.read_text())["superlink"]["default"] == "local"


def test_the_tutorial_on_one_machine(tmp_path):
    app = tutorial_app(tmp_path / "app")
    run_on_one_machine(app, block(TUTORIAL, "flower-superlink"))
    for site in range(3):
        for line in [*block(TUTORIAL, "Joined the").splitlines(), "Left the SuperLink"]:
            assert line in (app / f"site{site}.log").read_text()


def test_the_tutorial_with_a_federation(tmp_path):
    app, names = tutorial_app(tmp_path / "app"), ("north", "south", "west")
    server, setting = app / "server_app.py", f"federation='{app / 'federation.json'}'"
    server.write_text(server.read_text().replace("(plain)", f"(plain, {setting})"))
    flag = block(FEDERATION, "groupsecagg-identity").strip().replace("id=0", "id=$site")
    run_on_one_machine(
        app,
        block(FEDERATION, "--member")
        + f"names=({' '.join(names)})\n"
        + block(TUTORIAL, "flower-superlink").replace(
            '--node-config "partition-id=$site"', flag.replace("north", "${names[site]}")
        ),
    )
    for site, name in enumerate(names):
        assert f"This node is {name} in a federation" in (app / f"site{site}.log").read_text()


class Deployment:
    """The page's SuperLink, behind the page's proxy where nginx is installed."""

    def __init__(self, loopback):
        self.loopback, self.folder = loopback, loopback.folder
        self.port = free_port() if shutil.which("nginx") else loopback.port
        self.app = tutorial_app(self.folder / "app")
        succeed(self.run("openssl"))
        with (self.folder / "config.toml").open("a") as config:
            config.write(self.local("[superlink.production]"))
        self.run("--ssl-certfile").wait_until("it listened", lambda: listens(loopback.port))
        if self.port != loopback.port:
            self.start_proxy()
        self.site_proxy_port = free_port()
        self.site_proxy = self.start_site_proxy() if shutil.which("tinyproxy") else None
        for site in (1, 2, 3):
            (self.folder / f"site{site}").mkdir()
            shutil.copy(self.folder / "ca.crt", self.folder / f"site{site}")
        for process in [self.run("ssh-keygen", f"site{site}") for site in (1, 2, 3)]:
            succeed(process)

    def local(self, text):
        return self.moved_here(block(DEPLOYMENT, text))

    def moved_here(self, text):
        here = {
            "/tmp": self.folder,
            "/tls": self.folder,
            "8000": self.loopback.port,
            "superlink.example:8443": f"127.0.0.1:{self.port}",
            "listen 8443": f"listen 127.0.0.1:{self.port}",
            "/etc/federation": self.folder,
            "/srv/app": self.app,
        }
        return re.sub("|".join(here), lambda found: str(here[found[0]]), text)

    def run(self, text, folder="."):
        return shell(self.loopback, self.folder / folder, self.local(text))

    def start_proxy(self):
        file = self.folder / "nginx.conf"
        config = self.moved_here((ROOT / "examples/containers/nginx.conf").read_text())
        file.write_text(f"master_process off;\n{config}")
        proxy = self.loopback.start("nginx", "nginx", "-e", "stderr", "-p", self.folder, "-c", file)
        proxy.wait_until("it listened", lambda: listens(self.port))

    def start_site_proxy(self):
        """Start a forward proxy such as a hospital has. It wants a password."""
        file = self.folder / "tinyproxy.conf"
        file.write_text(
            f"Listen 127.0.0.1\nPort {self.site_proxy_port}\nConnectPort {self.port}\n"
            "BasicAuth site p4ss\nLogLevel Connect\nTimeout 600\n"
        )
        proxy = self.loopback.start("tinyproxy", "tinyproxy", "-d", "-c", file)
        proxy.wait_until("it listened", lambda: listens(self.site_proxy_port))
        return proxy

    @contextmanager
    def using_the_site_proxy(self):
        """Check that the block opens a tunnel through that proxy."""
        before = self.site_proxy and self.site_proxy.output().count("Established connection")
        yield
        if self.site_proxy:
            assert self.site_proxy.output().count("Established connection") > before


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("federation")
    with Loopback(folder, folder / "ca.crt") as loopback:
        deployment = Deployment(loopback)
        loopback.url = f"https://127.0.0.1:{deployment.port}"
        yield deployment


def test_nodes_that_may_not_join_say_why(deployment, tmp_path):
    for command in (
        "ssh-keygen -q -t ecdsa -b 384 -N '' -f stranger",
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=other -keyout ca.key -out other.crt",
    ):
        subprocess.run(command, shell=True, cwd=tmp_path, check=True, capture_output=True)
    root, loopback = deployment.folder / "ca.crt", deployment.loopback
    for roots, keys, message in [
        (root, [tmp_path / "stranger"], "key is not registered"),
        (root, [], "admits only registered nodes"),
        (tmp_path / "other.crt", [deployment.folder / "site1/node"], "is not trusted"),
    ]:
        flags = ["--superlink", f"127.0.0.1:{deployment.port}", "--root-certificates", roots]
        flags += ["--max-wait-time=1", *(f"--auth-supernode-private-key={key}" for key in keys)]
        python = loopback.start("node", "groupsecagg-node", deployment.app, *flags)
        java = loopback.java(NODES, 0, 1, roots, *keys)
        assert python.popen.wait(60) == 1
        java.popen.wait(60)
        for node in (python, java):
            assert message in node.output().split("error: ")[-1]


@contextmanager
def behind_a_proxy(deployment, password="p4ss", no_proxy=""):
    """Give the processes that start inside the block an HTTPS_PROXY, where one is installed."""
    loopback, before = deployment.loopback, deployment.loopback.env
    if deployment.site_proxy:
        proxy = f"http://site:{password}@127.0.0.1:{deployment.site_proxy_port}"
        loopback.env = {k: v for k, v in before.items() if not k.lower().endswith("_proxy")}
        loopback.env |= {"HTTPS_PROXY": proxy, "NO_PROXY": no_proxy}
    try:
        yield
    finally:
        loopback.env = before


@pytest.mark.skipif(not shutil.which("tinyproxy"), reason="needs tinyproxy on the PATH")
@pytest.mark.parametrize(
    ("no_proxy", "message"),
    [("", "uses the proxy in HTTPS_PROXY"), ("a.test,127.0.0.1", "admits only registered nodes")],
)
def test_a_proxy_that_refuses_is_named_and_no_proxy_avoids_it(deployment, no_proxy, message):
    root, loopback = deployment.folder / "ca.crt", deployment.loopback
    flags = [f"--superlink=127.0.0.1:{deployment.port}", f"--root-certificates={root}"]
    with behind_a_proxy(deployment, "mistyped", no_proxy):
        python = loopback.start(
            "node", "groupsecagg-node", deployment.app, *flags, "--max-wait-time=1"
        )
        java = loopback.java(NODES, 0, 1, root)
    for node in (python, java):
        node.popen.wait(60)
        assert message in node.output().split("error: ")[-1]
        assert "mistyped" not in node.output()


def test_a_java_node_trains_over_tls(deployment):
    folder = deployment.folder
    with behind_a_proxy(deployment), deployment.using_the_site_proxy():
        node = join(deployment.loopback, 0, 1, folder / "ca.crt", folder / "site1/node")
    result = run(deployment.loopback, "java", "FedAvg", nodes=1)
    node.popen.terminate()
    node.popen.wait(30)
    assert_close(result["FedAvg"], averaged(MODEL, [0], 2))


def test_the_tutorial_across_machines(deployment):
    script = deployment.local("groupsecagg-node /srv/app")
    with behind_a_proxy(deployment), deployment.using_the_site_proxy():
        nodes = [
            shell(
                deployment.loopback,
                deployment.folder / f"site{site}",
                script.replace("id=0", f"id={site}"),
            )
            for site in (1, 2, 3)
        ]
        for node in nodes:
            node.wait_to_print("Joined the SuperLink")
    start = block(DEPLOYMENT, "flwr run . production")
    assert_prints_what_the_tutorial_says(shell(deployment.loopback, deployment.app, start))


@pytest.mark.skipif(not shutil.which("nginx"), reason="needs nginx on the PATH")
@pytest.mark.parametrize(
    "path",
    ["/v1/control/list-runs", "/v1/fleet/../control/list-runs", "/v1/fleet/..%2fcontrol/list-runs"],
)
def test_the_proxy_keeps_the_control_api_to_the_operator(deployment, path):
    trust = ssl.create_default_context(cafile=deployment.folder / "ca.crt")
    with httpx.Client(verify=trust, trust_env=False) as client:

        def status(port, target):
            return client.post(
                f"https://127.0.0.1:{port}",
                headers={"content-type": "application/protobuf"},
                extensions={"target": target.encode()},
            ).status_code

        assert status(deployment.loopback.port, "/v1/control/list-runs") == 200
        assert status(deployment.port, path) == 403

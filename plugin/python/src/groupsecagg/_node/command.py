"""The groupsecagg-node command. Its flags are flower-supernode's."""

import argparse
import logging
import re
import signal
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.serialization import load_ssh_private_key

from .._client.node_settings import describe_membership
from .._client.secure_client_app import SecureClientApp, check_node
from .app_files import AppFiles

try:
    from .._flower import private
    from .endpoint import Endpoint
    from .link import Link, LinkError, Stopped
    from .node import Site, serve
except ImportError as error:
    sys.exit(
        f"error: the node does not run on Flower {version('flwr')} ({error}); "
        "install the tested release: pip install flwr==1.42.0"
    )

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="groupsecagg-node",
        description="Joins a Flower SuperLink and runs this site's own SecureClientApp, in one "
        "long-lived process. It never fetches or runs code from the server.",
    )
    add = parser.add_argument
    add(
        "app",
        nargs="?",
        default=".",
        metavar="APP",
        help="a Flower app's folder, or MODULE:ATTRIBUTE; default: the current folder",
    )
    add("--superlink", default="127.0.0.1:8000", metavar="HOST:PORT", help="default: %(default)s")
    trust = parser.add_mutually_exclusive_group().add_argument
    trust("--insecure", action="store_true", help="connect without TLS")
    trust("--root-certificates", metavar="FILE", help="trust these alone; default: the system's")
    add("--auth-supernode-private-key", metavar="FILE", help="from ssh-keygen -t ecdsa -b 384")
    add(
        "--node-config",
        action="append",
        default=[],
        metavar="PAIRS",
        help="as in \"partition-id=0 data='/srv/d'\"",
    )
    add(
        "--max-wait-time",
        type=float,
        default=3600,
        metavar="SECONDS",
        help="how long to keep trying while the SuperLink is away; default: %(default)s",
    )
    return parser


def _project(folder: Path) -> tuple[str, private.Config]:
    """Return the reference to a Flower app's client, and its default run config."""
    file = folder / "pyproject.toml"
    remedy = "name the folder of a Flower app, or its client as MODULE:ATTRIBUTE"
    try:
        app = tomllib.loads(file.read_text("utf-8-sig"))["tool"]["flwr"]["app"]
        return str(app["components"]["clientapp"]), private.flatten_config(app.get("config", {}))
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read {file} ({error}); {remedy}") from error
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{file} has no tool.flwr.app.components.clientapp; {remedy}") from error


def _node_config(flags: list[str]) -> private.Config:
    text = "".join(flags)
    try:
        if len(flags) > 1:
            raise ValueError("it is given more than once; put all the pairs in one, in quotes")
        config = private.parse_node_config(text)
        # Flower's parser skips what is no pair, and a lost federation file would go unnoticed.
        stray = re.sub(r"\S+?=('[^']*'|\"[^\"]*\"|\S+)", "", text).strip()
        if stray and not text.endswith(".toml"):
            raise ValueError(f"{stray!r} is not NAME=VALUE; leave no space around the = sign")
    except (OSError, ValueError) as error:
        raise ValueError(f"--node-config: {error}") from error
    return config


def _site(where: str, node_config: private.Config) -> Site:
    folder, reference, defaults = Path.cwd(), where, None
    if ":" not in where or Path(where).is_dir():
        folder = Path(where).expanduser()
        reference, defaults = _project(folder)
    try:
        app = private.load_object(reference, folder)
    except ModuleNotFoundError as error:
        raise ValueError(
            f"cannot load {reference} ({error}); install the app's dependencies, and check its name"
        ) from error
    if not isinstance(app, SecureClientApp):
        raise ValueError(
            f"{reference} is not wrapped, so it would send its updates in the clear; end its file "
            "with: app = groupsecagg.SecureClientApp(app)"
        )
    check_node(app, node_config)  # Fails now, and not in the first round.
    logging.getLogger("flwr").info("%s", describe_membership(node_config))
    return Site(app, node_config, defaults, AppFiles(folder).warn_if_edited)


def _key(file: str) -> EllipticCurvePrivateKey:
    try:
        key = load_ssh_private_key(Path(file).expanduser().read_bytes(), None)
    except OSError as error:
        raise ValueError(
            f"cannot read the key {file} ({error.strerror}); check the path"
        ) from error
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, EllipticCurvePrivateKey):
        raise ValueError(
            f"{file} is not an ECDSA private key without a passphrase; make one with: "
            'ssh-keygen -t ecdsa -b 384 -N "" -f FILE'
        )
    return key


def _link(options: argparse.Namespace) -> Link:
    address = re.fullmatch(r"([\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})", options.superlink)
    if not address or not 0 < int(address[2]) < 65536:
        raise ValueError(f"--superlink must look like host:8000, got {options.superlink}")
    if not options.max_wait_time > 0:
        raise ValueError(f"--max-wait-time must be positive, got {options.max_wait_time:g}")
    key_file = options.auth_supernode_private_key
    if options.insecure and key_file is not None:
        raise ValueError(
            "a node key needs TLS, or anyone on the network could replay its signature; "
            "pass --root-certificates instead of --insecure"
        )
    roots = options.root_certificates
    roots = None if roots is None else str(Path(roots).expanduser().absolute())
    return Link(
        Endpoint(options.superlink, not options.insecure, roots),
        None if key_file is None else _key(key_file),
        options.max_wait_time,
    )


def main(arguments: list[str] | None = None) -> None:
    """Run the command."""
    options = _parser().parse_args(arguments)
    try:
        link = _link(options)
        site = _site(options.app, _node_config(options.node_config))
    except ValueError as error:
        sys.exit(f"error: {error}")

    def stop(*_: object) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)  # A second signal ends the process at once.
        raise Stopped

    for number in _STOP_SIGNALS:
        signal.signal(number, stop)
    try:
        serve(site, link)
    except LinkError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()

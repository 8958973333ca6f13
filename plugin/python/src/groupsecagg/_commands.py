"""The groupsecagg command. It is Java's, but what a client's site needs also runs without Java."""

import argparse
import base64
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from ._audit import command as audit_command
from ._core import accountant
from ._server.bridge.java import JavaError, java_command, java_environment
from ._storage.federation import Federation
from ._storage.identity import Identity
from ._storage.ledger import Ledger

_SITES_DIFFER = 3


def main() -> None:
    """Run the groupsecagg command."""
    arguments = sys.argv[1:]
    if arguments[:1] == ["audit-log"]:
        return _run_without_java(arguments)
    try:
        command = java_command("org.groupsecagg.cli.Main") + arguments
        sys.exit(subprocess.call(command, env=java_environment()))
    except JavaError as error:
        checks_a_federation = arguments[:1] == ["federation"] and len(arguments) == 2
        if arguments[:1] not in (["identity"], ["ledger"]) and not checks_a_federation:
            sys.exit(f"error: {error}")
    _run_without_java(arguments)


def _run_without_java(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="groupsecagg")
    commands = parser.add_subparsers(required=True)

    identity = commands.add_parser(
        "identity", description="Makes a client's signing key, and prints the public key."
    )
    identity.add_argument("file", type=Path, help="where to keep it; it is never overwritten")
    identity.add_argument("--show", action="store_true", help="print an existing identity's")
    identity.set_defaults(run=_identity)

    federation = commands.add_parser(
        "federation",
        description="Checks a federation file, and prints its members and the policy in force."
        " Writing one needs Java.",
    )
    federation.add_argument("file", type=Path, help="the federation file")
    federation.set_defaults(run=_federation)

    ledger = commands.add_parser(
        "ledger", description="Shows a client's failed attempts, and the privacy it has spent."
    )
    ledger.add_argument("file", type=Path, help="by default it is at <identity>.ledger")
    ledger.add_argument(
        "--reset-failures", action="store_true", help="let a stopped client take part again"
    )
    ledger.add_argument("--delta", type=float, default=1e-5, help="for epsilon; default: 1e-5")
    ledger.set_defaults(run=_ledger)

    audit_log = commands.add_parser(
        "audit-log",
        description="Summarises what left each site, and reports any round in which the sites were"
        " told different things. The exit code is 3 if there is such a round.",
    )
    audit_log.add_argument("files", type=Path, nargs="+", metavar="FILE", help="a site's audit log")
    audit_log.add_argument("--delta", type=float, default=1e-5, help="for epsilon; default: 1e-5")
    audit_log.set_defaults(run=_audit_log)

    options = parser.parse_args(arguments)
    try:
        options.run(options)
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")


def _audit_log(options: argparse.Namespace) -> None:
    if not audit_command.run(options.files, options.delta):
        sys.exit(_SITES_DIFFER)


def _identity(options: argparse.Namespace) -> None:
    identity = Identity.load(options.file) if options.show else Identity.create(options.file)
    print(base64.b64encode(identity.public_key).decode())


def _federation(options: argparse.Namespace) -> None:
    federation = Federation.load(options.file)
    print(federation)
    for name, key in federation.members.items():
        print(f"{name:20}", base64.b64encode(key).decode())
    if not federation.is_strict_federation:
        print(
            'warning: version 1 leaves metrics, failures and weights open; change "version" to 2',
            file=sys.stderr,
        )


def _ledger(options: argparse.Namespace) -> None:
    if not options.file.is_file():
        raise ValueError(
            f"{options.file.absolute()} is not a file; check the path. A client writes its ledger"
            " in its first round"
        )
    ledger = Ledger(options.file)
    failures, rho = ledger.verify()
    epsilon = accountant.epsilon(rho, options.delta)
    if options.reset_failures:
        ledger.reset_failures()
    print(f"{'failures':20}", f"0 (was {failures})" if options.reset_failures else failures)
    print(
        f"{'privacy spent':20} epsilon {epsilon:.4f} at delta {options.delta:.1e} (rho {rho:.6f})"
    )

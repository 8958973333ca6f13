"""Gives test nodes audit logs, and reads them back."""

import json
from pathlib import Path

from groupsecagg import _commands

KEY = "groupsecagg-audit-log"
# Requests and replies that a Python client exchanged, and the lines that both languages must write.
VECTORS = Path(__file__).parents[2] / "strategy/src/test/resources/audit-log-1"


def logged(server, folder):
    """Give each node of a ScriptedServer a log, and return the files."""
    files = [folder / f"site{k}.jsonl" for k in server.all]
    for node, file in zip(server.nodes, files, strict=True):
        node.context.node_config[KEY] = str(file)
    return files


def lines(file):
    return [json.loads(line) for line in file.read_text().splitlines()]


def command(capsys, *arguments):
    """Run groupsecagg audit-log, and return its exit code or error, its output and its warnings."""
    capsys.readouterr()
    try:
        code = _commands._run_without_java(["audit-log", *map(str, arguments)]) or 0
    except SystemExit as stop:
        code = stop.code
    return code, *capsys.readouterr()

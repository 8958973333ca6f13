"""The order of the packages, and what an auditor of the client may rely on."""

import ast
import re
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import groupsecagg
import pytest
from refusal_vectors import CODES

ROOT = Path(groupsecagg.__file__).parent
SOURCES = {file.relative_to(ROOT): file.read_text() for file in sorted(ROOT.rglob("*.py"))}
PACKAGES = {".".join(file.parent.parts) for file in SOURCES} - {""}

# Each package may import those before it in its row.
WIRE = ["_core.wire", "_core.wire.versions"]
CORE = [
    "_core",
    "_core.encoding",
    "_core.encoders",
    "_core.queries",
    *WIRE,
    "_core.policy",
    "_core.client",
]
CLIENT = [*CORE, "_flower", "_storage", "_audit", "_client", "_node"]
SERVER = ["_core", "_flower", "_server.bridge", "_server", "_server.legacy", "_server.queries"]
OTHER_CODES = {"unusable-update", "app-failed", "no-examples", "unusable-storage", "bad-setting"}


def in_package(*packages):
    return {file: text for file, text in SOURCES.items() if ".".join(file.parent.parts) in packages}


def imports(file):
    """Yield the full name of all that a file imports, wherever in the file that happens."""
    package = ".".join(["groupsecagg", *file.parent.parts])
    for node in ast.walk(ast.parse(SOURCES[file])):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_each_package_uses_only_those_before_it():
    assert {*CLIENT, *SERVER} == PACKAGES
    for order in CLIENT, SERVER:
        for place, package in enumerate(order):
            for file in in_package(package):
                for name in (n for n in imports(file) if n.startswith("groupsecagg")):
                    homes = [p for p in PACKAGES if f"{name}.".startswith(f"groupsecagg.{p}.")]
                    assert max(homes, key=len, default="") in order[: place + 1], (file, name)


def test_the_core_knows_nothing_of_flower():
    assert not [n for file in in_package(*CORE) for n in imports(file) if n.startswith("flwr")]


def test_the_audit_log_cannot_see_a_clients_state_or_keys():
    used = [name for file in in_package("_audit") for name in imports(file)]
    assert not [n for n in used if re.match(r"groupsecagg\._core\.(client|keys)\b", n)]


def test_a_client_and_its_node_load_nothing_of_the_server():
    modules = [
        ".".join(["groupsecagg", *file.with_suffix("").parts])
        for file in in_package(*CLIENT)
        if file.stem != "__init__"
    ]
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "groupsecagg._node.command" in loaded
    assert not [name for name in loaded if name.startswith("groupsecagg._server")]


def test_a_client_without_files_loads_none_of_their_readers():
    code = "import sys; from groupsecagg import SecureClientApp; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [n for n in loaded if "groupsecagg._storage." in n] == ["groupsecagg._storage.text_file"]


def test_packages_are_small_and_begin_with_an_overview():
    for folder, files in Counter(file.parent for file in SOURCES).items():
        assert files <= 18, folder
        assert ast.get_docstring(ast.parse(SOURCES[folder / "__init__.py"]))


@pytest.mark.parametrize("package", [package for package in CORE if package not in WIRE])
def test_only_the_adapters_know_one_wire_version_from_another(package):
    for file, text in in_package(package).items():
        assert not re.search(r"version\d|VERSION_\d|VERSIONS\[", text), file
        for node in ast.walk(ast.parse(text)):
            sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
            for side in map(ast.unparse, sides):
                assert not re.search(r"version\.number", side), (file, node.lineno)
                if re.search(r"\bversion$", side):
                    assert not any(isinstance(s, ast.Constant) for s in sides), (file, node.lineno)


def test_every_check_is_cited_and_has_its_code():
    cited = set()
    for file, text in SOURCES.items():
        numbers = {int(number) for number in re.findall(r"# Check (\d+):", text)}
        assert all(f'"{CODES[number - 1]}"' in text for number in numbers), file
        used = re.findall(r'\b(?:demand|refusing|Refusal)\(\s*"([^"]*)"', text)
        assert set(used) <= {*CODES, *OTHER_CODES, "unknown"}, file
        cited |= numbers
    assert cited == set(range(1, len(CODES) + 1))

"""Finds Java and the jar."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

_JAR = Path(__file__).parents[1] / "groupsecagg.jar"
_OLDEST_JAVA = 17


class JavaError(RuntimeError):
    """Java is missing, or its process failed."""


def java_command(main_class: str, classpath: Sequence[str | os.PathLike[str]] = ()) -> list[str]:
    """Return the command that runs a class, with any flags in JAVA_OPTS."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    remedy = f"install Java {_OLDEST_JAVA} or later, and put it on the PATH or set JAVA_HOME"
    if java is None:
        raise JavaError(f"Java was not found {f'in {home}' if home else 'on the PATH'}; {remedy}")
    try:
        banner = subprocess.run([java, "-version"], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise JavaError(f"{java} does not run ({error}); {remedy}") from error
    release = re.search(r'version "(\d+)', banner.stderr)
    if release is None or int(release[1]) < _OLDEST_JAVA:
        raise JavaError(f"{java} is too old or does not run; {remedy}")
    if not _JAR.exists():
        raise JavaError(f"{_JAR} is missing; install the package with pip, without --editable")
    paths = os.pathsep.join(os.fspath(path) for path in [*classpath, _JAR])
    return [java, *shlex.split(os.environ.get("JAVA_OPTS", "")), "-cp", paths, main_class]


def main() -> None:
    """Run the groupsecagg command."""
    try:
        sys.exit(subprocess.call(java_command("org.groupsecagg.cli.Main") + sys.argv[1:]))
    except JavaError as error:
        sys.exit(f"error: {error}")

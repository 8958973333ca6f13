"""Puts the jar into the package, and builds it first if it is out of date.

Where there is no Maven or no Java, a wheel is built without the jar. It serves clients and nodes,
and the server's classes then say what is missing. A source archive always has the jar.
"""

import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class JarHook(BuildHookInterface):  # type: ignore[type-arg]
    """Hatch calls this for wheels and source archives."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Add the jar to the files."""
        plugin = Path(self.root).parent
        if (Path(self.root) / "src/groupsecagg/groupsecagg.jar").exists():
            return  # A source archive brings the jar along.
        jar = plugin / "cli/target/groupsecagg.jar"
        modules = [plugin / name for name in ("core", "flower", "strategy", "bridge", "cli")]
        sources = [file for module in modules for file in module.glob("src/main/**/*")]
        sources += [module / "pom.xml" for module in [*modules, plugin.parent]]
        if not jar.exists() or jar.stat().st_mtime < max(f.stat().st_mtime for f in sources):
            maven = shutil.which("mvn")
            if maven is None or not (os.environ.get("JAVA_HOME") or shutil.which("java")):
                if self.target_name == "wheel":
                    self.app.display_warning("No Maven or no Java: building for clients only.")
                    return
                raise RuntimeError("building from source needs Maven and JDK 17; install them")
            command = [maven, "-B", "-q", "-pl", "plugin/cli", "-am", "-Dmaven.test.skip"]
            subprocess.run([*command, "package"], cwd=plugin.parent, check=True)
        folder = "groupsecagg" if self.target_name == "wheel" else "src/groupsecagg"
        build_data["force_include"][str(jar)] = f"{folder}/groupsecagg.jar"

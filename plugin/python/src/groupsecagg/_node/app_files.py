"""Notices edits to the site's app. A node loads it once, and would ignore them in silence."""

import logging
import sys
from pathlib import Path


class AppFiles:
    """The source files of the modules that have been loaded from the app's folder."""

    def __init__(self, folder: Path) -> None:
        folder = folder.resolve()
        names = (
            getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()]
        )
        # A virtual environment may lie in the app's folder.
        files = (
            Path(n).resolve() for n in names if isinstance(n, str) and "site-packages" not in n
        )
        self._loaded = {
            file: _content(file)
            for file in files
            if file.suffix == ".py" and file.is_relative_to(folder)
        }

    def warn_if_edited(self) -> None:
        """Warn if a file is no longer as it was loaded. The edit may have been to hide metrics."""
        if edited := sorted(f.name for f, old in self._loaded.items() if _content(f) != old):
            logging.getLogger("flwr").warning(
                "This node still runs the app as it was before %s changed; restart the node",
                ", ".join(edited),
            )


def _content(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except OSError:
        return None

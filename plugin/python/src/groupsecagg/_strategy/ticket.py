"""An empty file that stands for one use of a key, because Context.state can be rolled back.

A SuperNode passes a reply on before it saves the state, and keeps the old state if the process dies
in between. Only one process can delete a file.
"""

import os
import tempfile
from pathlib import Path

_PREFIX = "groupsecagg-ticket-"


def issue() -> str:
    """Returns a new ticket. Where no file can be made, it is one that cannot be redeemed."""
    try:
        handle, path = tempfile.mkstemp(prefix=_PREFIX)
    except OSError:
        return ""
    os.close(handle)
    return path


def redeem(ticket: str) -> bool:
    """Returns true at most once for a ticket."""
    if not Path(ticket).name.startswith(_PREFIX):
        return False
    try:
        os.unlink(ticket)
    except OSError:
        return False
    return True

"""An empty file that stands for one use of a secret, because Context.state can be rolled back.

A SuperNode passes a reply on before it saves the state, and keeps the old state if the process dies
in between. Only one process can delete a file, so a state that is restored finds its ticket gone.

Tickets lie in a folder with a random name. A process that does not see this folder does not share
the issuer's temporary folder, and so cannot tell whether the ticket was used.
"""

import os
import tempfile
from enum import Enum
from pathlib import Path

_FOLDER = "groupsecagg-tickets-"
_TICKET = "groupsecagg-ticket-"


class Redeemed(Enum):
    NOW = "now"
    BEFORE = "before"
    UNKNOWN = "unknown"


def issue() -> str:
    """Returns a new ticket, or "" where no file can be made."""
    try:
        handle, path = tempfile.mkstemp(prefix=_TICKET, dir=_folder())
    except OSError:
        return ""
    os.close(handle)
    return path


def redeem(ticket: str) -> Redeemed:
    """Uses a ticket up. It returns NOW at most once for a ticket."""
    path = Path(ticket)
    if not path.name.startswith(_TICKET):
        return Redeemed.UNKNOWN
    try:
        path.unlink()
    except OSError:
        return Redeemed.BEFORE if os.path.isdir(path.parent) else Redeemed.UNKNOWN
    return Redeemed.NOW


def _folder() -> str:
    """Returns a folder that this user made earlier, or a new one."""
    with os.scandir(tempfile.gettempdir()) as entries:
        for entry in entries:
            if entry.name.startswith(_FOLDER) and entry.is_dir(follow_symlinks=False):
                owner = entry.stat(follow_symlinks=False).st_uid
                if not hasattr(os, "getuid") or owner == os.getuid():
                    return entry.path
    return tempfile.mkdtemp(prefix=_FOLDER)

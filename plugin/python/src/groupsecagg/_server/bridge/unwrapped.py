"""Explains the error with which a stock Python client meets an invitation."""

import re

# What a ClientApp says of a type that it has no handler for: with handlers, and with a client_fn.
_NO_HANDLER = re.compile(
    r"function registered with name 'groupsecagg'|Invalid message type: \w+\.groupsecagg"
)


def explained(reason: str) -> str:
    """Return the reason of an error reply, or its remedy if the client lacks the wrapper."""
    if _NO_HANDLER.search(reason):
        return "its app is not wrapped; use app = groupsecagg.SecureClientApp(app) on the client"
    return reason

"""What a client verifies before it masks, and again whenever its masked update is to leave."""

import time

from ..refusal import demand


def check(deadline: int | None) -> None:
    """The deadline is in milliseconds since 1970 UTC."""
    # Check 41: after the deadline the server may hold the round again without this client. A late
    # masked update would complete the first sum, and the two sums would differ by this update.
    demand(
        "deadline-passed",
        deadline is None or time.time() * 1000 < deadline,
        "the round's deadline has passed, so this client sends no masked update; raise the server's"
        " timeout, or set this client's clock",
    )

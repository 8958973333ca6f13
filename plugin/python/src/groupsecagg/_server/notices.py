"""Warnings whose cause returns in every round."""

import logging

_LOG = logging.getLogger("flwr")


class Notices:
    """Logs each warning once."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def __contains__(self, topic: str) -> bool:
        return topic in self._given

    def warn(self, message: str, topic: str | None = None) -> None:
        """Log a warning, unless one on its topic was logged. The default topic is the message."""
        if (topic := topic or message) not in self._given:
            self._given.add(topic)
            _LOG.warning("%s", message)

"""Passes the Java child's output on: its log to Flower's logger, and the rest as it is."""

import logging
import re
import sys
import threading
from collections import deque
from collections.abc import Callable
from typing import IO

_LOG = logging.getLogger("flwr")
_LEVELS = {
    "TRACE": logging.DEBUG,
    "DEBUG": logging.DEBUG,
    "INFO": logging.INFO,
    "WARN": logging.WARNING,
    "ERROR": logging.ERROR,
}
# Bridge.java sets this format, and writes the mark before each answer.
_ENTRY = re.compile(rf"\[({'|'.join(_LEVELS)})\] (.*)")
_ANSWER_MARK = "\0"
_STACK_TRACE = re.compile(
    r"\s+at |\s+\.\.\. \d+ |\s*(Caused by|Suppressed): |Exception in thread "
    r"|([\w$]+\.)+[\w$]*(Exception|Error|Throwable)\b"
)
_WAIT_SECONDS = 2.0


class JavaLog:
    """Reads the child's output in the background, until it ends.

    Args:
        output: The child's output.
        on_end: Is called, in the background, as soon as the output ends.

    Attributes:
        last_lines: The end of the output, which may say why the child died.
    """

    def __init__(self, output: IO[str], on_end: Callable[[], None] = lambda: None) -> None:
        self._on_end = on_end
        self.last_lines: deque[str] = deque(maxlen=5)
        self._level: int | None = None
        self._answers = threading.Semaphore(0)
        self._thread = threading.Thread(target=self._read, args=(output,), daemon=True)
        self._thread.start()

    def catch_up(self) -> None:
        """Wait for the lines that came before the child's answer, so that the log is in order."""
        self._answers.acquire(timeout=_WAIT_SECONDS)

    def join(self) -> None:
        """Wait for the rest of the output of a child that has ended."""
        self._thread.join(5)

    def _read(self, output: IO[str]) -> None:
        with output:
            for line in output:
                text, mark, _ = line.rstrip("\n").partition(_ANSWER_MARK)
                if text or not mark:
                    self._pass_on(text)
                if mark:
                    self._level = None
                    self._answers.release()
        self._on_end()

    def _pass_on(self, line: str) -> None:
        self.last_lines.append(line.strip())
        if entry := _ENTRY.match(line):
            self._level = _LEVELS[entry[1]]
            _LOG.log(self._level, "%s", entry[2])
        elif _STACK_TRACE.match(line):
            if self._level is None or line.startswith("Exception in thread"):
                self._level = logging.ERROR
            _LOG.log(self._level, "%s", line)
        else:
            # Python's standard error is what `flwr run --stream` shows.
            print(line, file=sys.stderr, flush=True)

"""Reads a log, also after a crash cut it off, or an editor, a shell or logrotate saved it anew."""

import gzip
import json
import math
import re
import zlib
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from .._storage.text_file import encoding_of

Line = dict[str, Any]

# Between lines: white space, the byte order marks of joined files, and a JSON array's signs.
_BETWEEN = re.compile(r"[\s\ufeff\x1a,\[\]]*")
# Where to go on after damage. Inside a JSON string, a quote is always escaped.
_NEXT = re.compile(r'\n|(?=\{"version")')
_REQUIRED = {"time": str, "node": str, "type": str, "digests": {str: str}, "outcome": str}
_OPTIONAL = {
    **dict.fromkeys(["site", "run", "design", "code"], str),
    **dict.fromkeys(["round", "clients", "minSurvivors", "colluders", "symbols"], int),
    "cohort": [(str, int)],
    "survivors": [(str, int)],
    "survivorPlaces": [int],
    "packets": [str],
    "masked": dict,
    "clear": {str: [str]},
    "rho": (float, int),
}
_MASKED = {"tensors": int, "parameters": int, "metrics": [str], "totals": [str]}
_TOGETHER = [
    {"run", "round"},
    {"design", "clients", "minSurvivors", "colluders", "cohort"},
    {"survivors", "survivorPlaces"},
]


@dataclass
class Log:
    file: Path
    lines: list[Line] = field(default_factory=list)
    # The numbers of the file's lines that could not be read, and whether its last is among them.
    damaged: list[int] = field(default_factory=list)
    is_cut_off: bool = False


def read(file: Path) -> Log:
    """Returns all that can be read, or raises ValueError if the file is no log of this release."""
    text, log, decoder = _text(file), Log(file), json.JSONDecoder(parse_float=_number)
    at, number = 0, 1
    while (start := _skip(text, at)) < len(text):
        number += text.count("\n", at, start)
        try:
            line, at = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            line = None
        if isinstance(line, dict) and type(line.get("version")) is int and line["version"] > 1:
            raise ValueError(
                f"line {number} of {file} has version {line['version']}, and this release reads"
                " audit logs of version 1; check the path, or upgrade GroupSecAgg"
            )
        log.is_cut_off = not _is_line(line)
        if log.is_cut_off:
            if number not in log.damaged[-1:]:
                log.damaged.append(number)
            following = _NEXT.search(text, start + 1)
            at = following.end() if following else len(text)
        else:
            log.lines.append(line)
        number += text.count("\n", start, at)
    if log.damaged and not log.lines and not text.startswith('{"version":1,"time":'[: len(text)]):
        raise ValueError(f"{file} is not an audit log; check the path")
    return log


def _number(text: str) -> float:
    """Some tools write every whole number with a point."""
    value = float(text)
    return int(value) if value.is_integer() else value


def moment(line: Line) -> datetime:
    time = datetime.fromisoformat(line["time"])
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _has_time(line: Line) -> bool:
    try:
        moment(line)
    except (ValueError, OverflowError):
        return False
    return True


def _skip(text: str, at: int) -> int:
    between = _BETWEEN.match(text, at)
    return between.end() if between else at


def _text(file: Path) -> str:
    try:
        data = file.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except FileNotFoundError:
        raise ValueError(f"{file.absolute()} does not exist; check the path") from None
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{file} cannot be read ({error}); check the file") from None
    # A client writes only ASCII, so a byte that does not decode is damage to its line alone.
    text = data.decode(encoding_of(data), "replace").lstrip("\ufeff")
    return re.sub(r"\r\n?", "\n", text).replace("\ufffd", "\0")


def _is_line(line: Any) -> bool:
    return (
        isinstance(line, dict)
        and line.get("version") == 1
        and all(_fits(line.get(key), kind) for key, kind in _REQUIRED.items())
        and all(_fits(line[key], kind) for key, kind in _OPTIONAL.items() if key in line)
        and all(_fits(v, _MASKED.get(k, object)) for k, v in line.get("masked", {}).items())
        and all(keys <= line.keys() or keys.isdisjoint(line) for keys in _TOGETHER)
        and line["outcome"] in ("answered", "refused", "failed")
        and ("code" in line) == (line["outcome"] == "refused")
        and 0 <= line.get("rho", 0) < math.inf
        and _has_time(line)
    )


def _fits(value: Any, kind: Any) -> bool:
    """A kind is a type or several, a list of one kind, or a dict from str to one kind."""
    if isinstance(kind, list):
        return isinstance(value, list) and all(_fits(item, kind[0]) for item in value)
    if isinstance(kind, dict):
        return isinstance(value, dict) and all(_fits(item, kind[str]) for item in value.values())
    return isinstance(value, kind)

"""JSON files that people edit."""

import base64
import json
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from .._core.refusal import require
from .text_file import printable, read_text

T = TypeVar("T")

_DEEPEST = 8
_LONGEST_LIST = 4096
_LONGEST_NUMBER = 1023
_ODD_SPACES = re.compile("[\xa0\u1680\u2000-\u200b\u202f\u205f\u3000\ufeff]")
# What Java's String.strip removes.
_BLANKS = (
    " \t\n\v\f\r\x1c\x1d\x1e\x1f\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2008\u2009"
    "\u200a\u2028\u2029\u205f\u3000"
)
_STRING = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?')
# Signs of the usual slips, outside strings, with their remedies.
_HINTS = {
    r"^[^{]*+$": "it is another kind of file, such as an SSH key; name one that groupsecagg wrote",
    r"//|/\*|#": "remove the comments",
    r"^\s*+[^{]": "remove what stands before the opening brace",
    "['\u2018\u2019\u201c\u201d\u201e]": "use straight double quotes",
    r",\s*+[}\]]": "remove the comma before the closing bracket",
    "True|False": "write true and false in lower case",
    r"\d,\d|\d\s*+%": "write a number like 0.9, with no comma or percent sign",
}
_TOO_DEEP = f"brackets are nested more than {_DEEPEST} deep; check that this is the right file"


class JsonFile:
    """One object of a file. Spaces around keys and strings are ignored.

    Anything that could silently change a meaning is an error: unknown or repeated keys, and wrong
    types.
    """

    def __init__(self, element: Any, what: str, keys: Sequence[str]) -> None:
        if not isinstance(element, dict):
            raise ValueError(f"{what} must be an object in braces")
        for key in element:
            require(
                key in keys,
                f'unknown key "{printable(key)}" in {what}; the keys are [{", ".join(keys)}]',
            )
        self._object: dict[str, Any] = element
        self._what = what

    @staticmethod
    def read(file: Path, newest: int, keys: Sequence[str], parse: Callable[["JsonFile"], T]) -> T:
        """Read a file of version 1 to `newest`, with the given keys beside "version"."""
        text = _ODD_SPACES.sub(" ", read_text(file))
        try:
            require(bool(text.strip()), "it is empty; restore it")
            root = _element(
                json.loads(
                    text,
                    object_pairs_hook=tuple,
                    parse_int=_number,
                    parse_float=_number,
                    parse_constant=_not_a_number,
                ),
                "$",
                0,
            )
            require(
                isinstance(root, dict) and "version" in root,
                f'"version" is missing; start the file with {{"version": {newest},',
            )
            require(
                isinstance(root["version"], float) and root["version"] in range(1, newest + 1),
                f'"version" must be {" or ".join(str(v + 1) for v in range(newest))}, without'
                " quotes; a higher one needs a newer release",
            )
            return parse(JsonFile(root, "the file", ["version", *keys]))
        except json.JSONDecodeError as e:
            # The cause holds the file's text, which may be a private key.
            if e.msg == "Extra data":
                raise ValueError(
                    f"{file}: there is more after the closing brace; remove it"
                ) from None
            raise ValueError(f"{file} is not valid JSON{_hint(e)}") from None
        except RecursionError:
            raise ValueError(f"{file}: {_TOO_DEEP}") from None
        except ValueError as e:
            raise ValueError(f"{file}: {e}") from None

    def has(self, key: str) -> bool:
        return key in self._object

    def object(self, key: str, keys: Sequence[str]) -> "JsonFile":
        return JsonFile(self._object.get(key, {}), f'"{key}"', keys)

    def objects(self, key: str, keys: Sequence[str]) -> list["JsonFile"]:
        require(isinstance(self._object.get(key), list), f'"{key}" must be a list in brackets')
        return [
            JsonFile(item, f'entry {i} of "{key}"', keys)
            for i, item in enumerate(self._object[key], 1)
        ]

    def text(self, key: str) -> str:
        value = self._object.get(key)
        if not isinstance(value, str) or not value:
            raise ValueError(
                f'"{key}" is missing or empty, or is not text in quotes, in {self._what}'
            )
        return value

    def key(self, key: str) -> bytes:
        """Return a 32-byte key. The error never quotes it."""
        text = re.sub(r"\s", "", self.text(key), flags=re.ASCII)
        require(
            re.fullmatch("[A-Za-z0-9+/]{43}=?", text) is not None,
            f'"{key}" must be the 44 characters that `groupsecagg identity` wrote; copy it again',
        )
        return base64.b64decode(text[:43] + "=")

    def number(self, key: str, default: int | None = None) -> int:
        value = self.real(key, default)
        require(
            value == int(value) and -(2**31) <= value < 2**31,
            f'"{key}" must be a whole number, got {value}',
        )
        return int(value)

    def real(self, key: str, default: float | None = None) -> float:
        if not self.has(key):
            if default is None:
                raise ValueError(f'"{key}" is missing; add it')
            return float(default)
        value = self._object[key]
        if not isinstance(value, float):
            raise ValueError(f'"{key}" must be a number without quotes')
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self._object.get(key, default)
        if not isinstance(value, bool):
            raise ValueError(f'"{key}" must be true or false without quotes')
        return value


def _hint(error: json.JSONDecodeError) -> str:
    place = f" at line {error.lineno} column {error.colno}"
    if error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated"):
        return ": it ends too early; copy the whole file again, or close its brackets"
    outside_strings = _STRING.sub('""', error.doc)
    hints = (hint for sign, hint in _HINTS.items() if re.search(sign, outside_strings))
    return f"{place}; {next(hints, 'look there for a missing comma, colon or quote')}"


def _number(text: str) -> float:
    if len(text) > _LONGEST_NUMBER or math.isinf(float(text)):
        _not_a_number(text)
    return float(text)


def _not_a_number(text: str) -> NoReturn:
    raise ValueError("a number is infinite, too long or NaN; give an ordinary one")


def _element(value: object, path: str, depth: int) -> Any:
    """Check a parsed value, in which each object is still a tuple of pairs."""
    if value is None:
        raise ValueError(
            f"null is not allowed at {printable(path)}; give a value or remove the key"
        )
    if isinstance(value, tuple):
        require(depth < _DEEPEST, _TOO_DEEP)
        result = {}
        for name, item in value:
            key = name.strip(_BLANKS)
            require(key not in result, f'the key "{printable(key)}" occurs twice; keep one')
            result[key] = _element(item, f"{path}.{name}", depth + 1)
        return result
    if isinstance(value, list):
        require(depth < _DEEPEST, _TOO_DEEP)
        require(len(value) <= _LONGEST_LIST, f"a list is past the limit of {_LONGEST_LIST} entries")
        return [_element(item, f"{path}[{i}]", depth + 1) for i, item in enumerate(value)]
    return value.strip(_BLANKS) if isinstance(value, str) else value

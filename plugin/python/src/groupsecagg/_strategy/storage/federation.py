"""The members of a federation and the weakest round that they accept."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from .json_file import JsonFile, check
from .text_file import printable

# The field and the order of the base point, from RFC 7748, section 4.1.
_PRIME = 2**255 - 19
_ORDER = 2**252 + 0x14DEF9DEA2F79CD65812631A5CF5D3ED


@dataclass(frozen=True)
class Federation:
    """A federation file. Members must get it from each other, never from the server."""

    version: int
    members: Mapping[str, bytes]
    min_survivors: int
    min_colluders: int
    confirm_survivors: bool
    min_range: float

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Federation":
        """Read a file. A misspelt or repeated key is a ValueError, never a weaker policy."""
        return JsonFile.read(Path(path), 1, ["members", "policy"], _parse)


def _parse(json: JsonFile) -> Federation:
    members = _members(json)
    count = len(members)
    rules = json.object("policy", ["minSurvivors", "minColluders", "minRange", "confirmSurvivors"])
    survivors = rules.number("minSurvivors", 3)
    colluders = rules.number("minColluders", 1)
    check(
        3 <= survivors <= count,
        f"minSurvivors must be 3 to {count} for {count} members, got {survivors}",
    )
    check(
        0 <= colluders <= count - 2,
        f"minColluders must be 0 to {count - 2} for {count} members, got {colluders}",
    )
    min_range = rules.real("minRange", 1)
    check(0 <= min_range <= 8, f"minRange must be 0 to 8, got {min_range}")
    confirm = rules.flag("confirmSurvivors", True)
    return Federation(1, members, survivors, colluders, confirm, min_range)


def _members(json: JsonFile) -> dict[str, bytes]:
    members: dict[str, bytes] = {}
    keys: set[bytes] = set()
    for member in json.objects("members", ["name", "publicKey"]):
        name = printable(member.text("name"))
        key = member.key("publicKey")
        check(_is_public_key(key), f'the publicKey of "{name}" is not a valid key; copy it again')
        check(
            key not in keys,
            f'"{name}" has the same publicKey as another member; each needs its own',
        )
        check(name not in members, f'the name "{name}" occurs twice; rename one')
        members[name] = key
        keys.add(key)
    check(len(members) >= 3, f"a federation needs at least 3 members, got {len(members)}")
    return members


def _is_public_key(key: bytes) -> bool:
    """Return whether the bytes are a point of full order, as every generated key is.

    The library has no such check, but X25519 multiplies on the same curve. Five times the order,
    less 1, is a multiple of 8 that clamping leaves alone: it takes a point of full order to its
    negative, which has the same u, and any other point somewhere else.
    """
    y = int.from_bytes(key, "little") % 2**255
    if y >= _PRIME:
        return False
    try:
        u = ((1 + y) * pow(1 - y, -1, _PRIME) % _PRIME).to_bytes(32, "little")
        scalar = X25519PrivateKey.from_private_bytes((5 * _ORDER - 1).to_bytes(32, "little"))
        return scalar.exchange(X25519PublicKey.from_public_bytes(u)) == u
    except ValueError:
        return False

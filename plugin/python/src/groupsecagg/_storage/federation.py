"""The members of a federation and the weakest round that they accept."""

import os
from dataclasses import replace
from json import dumps
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from .._core.policy.policy import Policy
from .._core.privacy import Privacy
from .._core.refusal import require
from .json_file import JsonFile
from .text_file import printable

_FIRST_SETTINGS = ("minSurvivors", "minColluders", "minRange", "confirmSurvivors")
_ADDED_SETTINGS = ("hideMetrics", "maxFailures", "maxWeight", "privacy")
# The field and the order of the base point, from RFC 7748, section 4.1.
_PRIME = 2**255 - 19
_ORDER = 2**252 + 0x14DEF9DEA2F79CD65812631A5CF5D3ED


class Federation(Policy):
    """A federation file. Members must get it from each other, never from the server."""

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Federation":
        """Read a file. A misspelt or repeated key is a ValueError, never a weaker policy."""
        return JsonFile.read(Path(path), 3, ["members", "policy"], _parse)

    def __str__(self) -> str:
        """Return the members' names and the policy in force, under the file's keys."""
        text = (
            f"members [{', '.join(self.members)}], minSurvivors {self.min_survivors},"
            f" minColluders {self.min_colluders},"
            f" confirmSurvivors {dumps(self.confirm_survivors)}, minRange {self.min_range}"
        )
        if self.is_strict_federation:
            text += (
                f", hideMetrics {dumps(self.hide_metrics)}, maxFailures {self.max_failures},"
                f" maxWeight {self.max_weight}"
            )
        if self.fixes_aggregation:
            text += ", no clipping, no weight of the server's choice"
        return text if self.privacy is None else f"{text}, privacy {self.privacy}"


def _parse(json: JsonFile) -> Federation:
    strict = json.number("version") >= 2
    members = _members(json)
    count = len(members)
    settings = json.object("policy", [*_FIRST_SETTINGS, *_ADDED_SETTINGS])
    for key in _ADDED_SETTINGS:
        require(
            strict or not settings.has(key),
            f'"{key}" needs "version": 2, which is stricter by default; change the version',
        )
    colluders = settings.number("minColluders", 1)
    require(
        0 <= colluders <= count - 2,
        f"minColluders must be 0 to {count - 2} for {count} members, got {colluders}",
    )
    confirm = settings.flag("confirmSurvivors", True)
    floor = max(3, colluders + 2, (count + colluders) // 2 + 1 if confirm else 0)
    survivors = settings.number("minSurvivors", max(floor, count * 4 // 5) if strict else 3)
    require(
        3 <= survivors <= count,
        f"minSurvivors must be 3 to {count} for {count} members, got {survivors}",
    )
    min_range = settings.real("minRange", 1)
    require(
        strict or 0 <= min_range <= 8,
        f'minRange must be 0 to 8, got {min_range}; a wider one needs "version": 2',
    )
    require(0 <= min_range <= 1e200, f"minRange must be 0 to 1e200, got {min_range}")
    federation = Federation(members, strict, survivors, colluders, confirm, min_range)
    federation = replace(federation, fixes_aggregation=json.number("version") >= 3)
    return _with_rules(federation, settings) if strict else federation


def _with_rules(federation: Federation, settings: JsonFile) -> Federation:
    hide = settings.flag("hideMetrics", True)
    failures = settings.number("maxFailures", 3)
    require(failures >= 1, f"maxFailures must be at least 1, got {failures}")
    weight = settings.real("maxWeight", 0.9)
    honest = len(federation.members) - federation.min_colluders
    require(
        1 / honest <= weight <= 1,
        f"maxWeight must be a fraction from 1/{honest}, an equal share, to 1, got {weight}",
    )
    privacy = _privacy(settings) if settings.has("privacy") else None
    require(
        privacy is None or (hide and federation.confirm_survivors),
        '"privacy" holds only with hideMetrics and confirmSurvivors; leave both true',
    )
    return replace(
        federation, hide_metrics=hide, max_failures=failures, max_weight=weight, privacy=privacy
    )


def _privacy(settings: JsonFile) -> Privacy:
    json = settings.object("privacy", ["clipNorm", "noiseMultiplier", "epsilon", "delta", "rounds"])
    budget = json.has("epsilon") or json.has("delta") or json.has("rounds")
    require(
        budget != json.has("noiseMultiplier"),
        '"privacy" takes clipNorm with either noiseMultiplier, or epsilon, delta and rounds',
    )
    if not budget:
        return Privacy(json.real("clipNorm"), noise_multiplier=json.real("noiseMultiplier"))
    return Privacy(
        json.real("clipNorm"),
        epsilon=json.real("epsilon"),
        delta=json.real("delta"),
        rounds=json.number("rounds"),
    )


def _members(json: JsonFile) -> dict[str, bytes]:
    members: dict[str, bytes] = {}
    keys: set[bytes] = set()
    for member in json.objects("members", ["name", "publicKey"]):
        name = printable(member.text("name"))
        try:
            key = member.key("publicKey")
        except ValueError as e:
            raise ValueError(f'member "{name}": {e}') from None
        require(_is_public_key(key), f'the publicKey of "{name}" is not a valid key; copy it again')
        require(
            key not in keys,
            f'"{name}" has the same publicKey as another member; each needs its own',
        )
        require(name not in members, f'the name "{name}" occurs twice; rename one')
        members[name] = key
        keys.add(key)
    require(len(members) >= 3, f"a federation needs at least 3 members, got {len(members)}")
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

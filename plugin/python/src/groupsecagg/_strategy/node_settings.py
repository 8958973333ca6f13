"""A client's federation and identity, from --node-config: the one place that is the site's word."""

from collections.abc import Mapping

from .._core.checks import require
from .._core.protocol.policy import ClientSettings, Policy

_FEDERATION = "groupsecagg-federation"
_IDENTITY = "groupsecagg-identity"
_LEDGER = "groupsecagg-ledger"
_KEYS = (_FEDERATION, _IDENTITY, _LEDGER)


def read(node_config: Mapping[str, object], allow_two_clients: bool) -> ClientSettings:
    """Returns the settings. A misspelt or missing key is a ValueError, never a weaker policy."""
    paths = _paths(node_config)
    if _FEDERATION not in paths and _IDENTITY not in paths:
        return ClientSettings(Policy(min_survivors=2 if allow_two_clients else 3))
    require(
        _FEDERATION in paths and _IDENTITY in paths,
        f"--node-config has only one of {_FEDERATION} and {_IDENTITY}; give both",
    )
    from .storage.federation import Federation
    from .storage.identity import Identity

    federation, identity = Federation.load(paths[_FEDERATION]), Identity.load(paths[_IDENTITY])
    members = frozenset(federation.members.values())
    require(
        identity.public_key in members,
        f"this identity is not a member of the federation; add the public key of {identity} to the"
        " file",
    )
    policy = Policy(
        federation.min_survivors,
        federation.min_colluders,
        federation.confirm_survivors,
        federation.min_range,
        members,
    )
    return ClientSettings(policy, identity)


def _paths(node_config: Mapping[str, object]) -> dict[str, str]:
    paths = {}
    for key, value in node_config.items():
        if key.lower().startswith("groupsecagg"):
            require(
                key in _KEYS, f"--node-config has the unknown key {key}; use {', '.join(_KEYS)}"
            )
            if not isinstance(value, str) or not value:
                raise ValueError(f"{key} in --node-config must be a path in quotes, got {value!r}")
            paths[key] = value
    return paths

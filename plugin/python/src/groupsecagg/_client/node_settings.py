"""A client's settings: the app's own, joined with --node-config, which is the site's word."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from .._core.client.client_settings import ClientSettings
from .._core.policy.policy import Policy
from .._core.privacy import Privacy
from .._core.refusal import refusing, require
from .disclosure_budget import DisclosureBudget, privacy_limit

if TYPE_CHECKING:
    from .._storage.federation import Federation
    from .._storage.identity import Identity

_FEDERATION = "groupsecagg-federation"
_IDENTITY = "groupsecagg-identity"
_LEDGER = "groupsecagg-ledger"
_AUDIT_LOG = "groupsecagg-audit-log"
_KEYS = (_FEDERATION, _IDENTITY, _LEDGER, _AUDIT_LOG)


class AppSettings(NamedTuple):
    """The arguments of SecureClientApp."""

    hide_metrics: bool
    privacy: Privacy | None
    ledger: str | os.PathLike[str] | None
    allow_two_clients: bool
    audit_log: str | None
    mask_queries: bool

    def audit_log_on(self, node_config: Mapping[str, object]) -> str | None:
        """Never raises, so that the refusal of other, unusable settings gets its line too."""
        file = node_config.get(_AUDIT_LOG)
        return os.path.expanduser(file) if isinstance(file, str) and file else self.audit_log

    @refusing("bad-setting")
    def on_node(self, node_config: Mapping[str, object]) -> tuple[ClientSettings, DisclosureBudget]:
        """A misspelt or missing key is a ValueError, never a weaker policy."""
        paths = _paths(node_config)
        ledger = paths.get(_LEDGER, self.ledger)
        if _FEDERATION not in paths and _IDENTITY not in paths:
            identity, policy = None, Policy(hide_metrics=self.hide_metrics, privacy=self.privacy)
            if self.allow_two_clients:
                policy = replace(policy, min_survivors=2)
        else:
            federation, identity = _membership(paths)
            hide = self.hide_metrics or federation.hide_metrics
            privacy = _privacy(self.privacy, federation)
            policy = replace(federation, hide_metrics=hide, privacy=privacy)
            if ledger is None and (policy.is_strict_federation or privacy is not None):
                ledger = identity.ledger
        policy = replace(policy, mask_queries=self.mask_queries)
        budget = DisclosureBudget(ledger, policy)
        return ClientSettings(policy, identity, budget.charge, budget.begin), budget


class Membership(NamedTuple):
    """The names in a node's federation file: each member's by its public key, and its own."""

    names: Mapping[bytes, str]
    own_name: str | None

    @staticmethod
    def on_node(node_config: Mapping[str, object]) -> "Membership":
        """Has no names without a federation, or if its files are unusable."""
        try:
            federation, identity = _membership(_paths(node_config))
        except ValueError:
            return Membership({}, None)
        names = {key: name for name, key in federation.members.items()}
        return Membership(names, names[identity.public_key])


def describe_membership(node_config: Mapping[str, object]) -> str:
    """Return the line from which a site can tell whether its federation is in force."""
    paths = _paths(node_config)
    if _FEDERATION not in paths:
        return "No federation: this node trusts the server to follow the protocol"
    federation, identity = _membership(paths)
    name = next(name for name, key in federation.members.items() if key == identity.public_key)
    return f"This node is {name} in a federation of {federation}"


def _paths(node_config: Mapping[str, object]) -> dict[str, str]:
    paths = {}
    for key, value in node_config.items():
        if key.lower().startswith("groupsecagg"):
            require(
                key in _KEYS, f"--node-config has the unknown key {key}; use {', '.join(_KEYS)}"
            )
            if not isinstance(value, str) or not value:
                raise ValueError(f"{key} in --node-config must be a path in quotes, got {value!r}")
            paths[key] = os.path.expanduser(value)
    return paths


def _membership(paths: Mapping[str, str]) -> tuple["Federation", "Identity"]:
    # A SuperNode starts a process for each message, so only a member loads these modules.
    from .._storage.federation import Federation
    from .._storage.identity import Identity

    require(
        _FEDERATION in paths and _IDENTITY in paths,
        f"--node-config has only one of {_FEDERATION} and {_IDENTITY}; give both",
    )
    federation, identity = Federation.load(paths[_FEDERATION]), Identity.load(paths[_IDENTITY])
    require(
        identity.public_key in federation.members.values(),
        f"this identity is not a member of the federation; add the public key of {identity} to the"
        " file",
    )
    return federation, identity


def _privacy(own: Privacy | None, federation: "Federation") -> Privacy | None:
    agreed = federation.privacy
    if own is None:
        return agreed
    require(
        federation.confirm_survivors,
        "privacy needs a federation that confirms survivors; turn confirmSurvivors on in its file",
    )
    require(
        agreed is None
        or (
            own.noise_multiplier >= agreed.noise_multiplier
            and own.clip_norm <= agreed.clip_norm
            and privacy_limit(own) <= privacy_limit(agreed)
        ),
        "this privacy setting is weaker than the federation's; leave it unset to follow the file",
    )
    return own

"""The client's half of secure aggregation, around a stock ClientApp."""

import logging
import os
from collections.abc import Mapping
from functools import cache
from typing import Any

import google_crc32c
from flwr.app import Context, Message
from flwr.clientapp import ClientApp

from .._core.privacy import Privacy
from .._core.refusal import Refusal
from .client_state import ClientState
from .node_settings import AppSettings, Membership
from .participant import Participant, refuse


class SecureClientApp(ClientApp):
    """Keeps an app's trained model on the client, and sends it only masked.

        app = SecureClientApp(app)

    It fails closed. It refuses a plain train message, and sends no arrays in any other reply. If
    training raises, the server is told only the exception's class. Metrics and config records in a
    reply travel in the clear, unless `hide_metrics` is set. The app's mods see the plain update.

    A node joins a federation through `groupsecagg-federation` and `groupsecagg-identity` in its
    `--node-config`. Without them it trusts the server to follow the protocol.

    Args:
        app: Any ClientApp: handlers with their mods and lifespan, or a `client_fn`.
        hide_metrics: Send the metrics of training and evaluation only inside a masked, weighted
            sum. The example count, and the names and sizes of metrics, stay visible.
        mask_queries: Answer queries only inside a `secure_sum`, and refuse plain ones. A client
            that hides its metrics or has a federation takes part in such a sum only with this
            setting. One with `privacy` never does.
        privacy: Refuse a round with less noise than this, send no metric, and stop at the budget.
            Against a lying server this holds only with a federation.
        ledger: The file that counts one client's failures and spent privacy. `groupsecagg-ledger`
            in `--node-config` overrides it. Default: the identity's file with ".ledger" added.
        allow_two_clients: Allow a sum of two, in which the other can compute this one's update.
        weighted_by_key: The only metric by which the server may weigh this client's replies. Its
            value leaves in the clear. By default the server may name any, but a client that hides
            its metrics shows only a count of examples, samples or tokens, and a member of a
            version 3 federation only `num-examples`.
        audit_log: The file that gets a line for each message, before its reply leaves. If the line
            cannot be written, the client refuses. `groupsecagg-audit-log` in `--node-config`
            overrides it. `groupsecagg audit-log FILE` summarises it.
    """

    def __init__(
        self,
        app: ClientApp,
        *,
        hide_metrics: bool = False,
        mask_queries: bool = False,
        privacy: Privacy | None = None,
        ledger: str | os.PathLike[str] | None = None,
        allow_two_clients: bool = False,
        weighted_by_key: str | None = None,
        audit_log: str | os.PathLike[str] | None = None,
    ) -> None:
        _check(app)
        flags = {
            "hide_metrics": hide_metrics,
            "mask_queries": mask_queries,
            "allow_two_clients": allow_two_clients,
        }
        for name, flag in flags.items():
            if not isinstance(flag, bool):
                raise TypeError(f"{name} must be True or False, got {flag!r}")
        if not isinstance(privacy, Privacy | None):
            raise TypeError(f"privacy must be a groupsecagg.Privacy, got {privacy!r}")
        if not isinstance(weighted_by_key, str | None):
            raise TypeError(f"weighted_by_key must name a metric, got {weighted_by_key!r}")
        _warn_of_slow_crc()
        super().__init__()
        self._weighted_by_key = weighted_by_key
        self._app = app
        self._settings = AppSettings(
            hide_metrics,
            privacy,
            _absolute(ledger),
            allow_two_clients,
            _absolute(audit_log),
            mask_queries,
        )

    def __call__(self, message: Message, context: Context) -> Message:
        """Take a step of a secure round, or pass a message that is not for training to the app."""
        if (audit_log := self._settings.audit_log_on(context.node_config)) is None:
            return self._handle(message, context)
        # A SuperNode starts a process for each message, so this is loaded only when needed.
        from .audit_trail import AuditTrail

        trail = AuditTrail(audit_log, Membership.on_node(context.node_config))
        return trail.handle(message, context, self._handle)

    def _handle(self, message: Message, context: Context) -> Message:
        try:
            settings, budget = self._settings.on_node(context.node_config)
        except ValueError as error:
            # The cause may name the site's files.
            logging.getLogger("flwr").warning("This client's settings are unusable: %s", error)
            reason = "this client's settings or files cannot be used; see its log"
            return refuse(message, Refusal("bad-setting", reason))
        state = ClientState.take(context.state)
        try:
            participant = Participant(
                lambda m: self._app(m, context), settings, budget, state, self._weighted_by_key
            )
            return participant.handle(message)
        finally:
            state.put(context.state)

    def train(self, *args: Any, **kwargs: Any) -> Any:
        """Return the wrapped app's decorator, which registers a train handler."""
        return self._app.train(*args, **kwargs)

    def evaluate(self, *args: Any, **kwargs: Any) -> Any:
        """Return the wrapped app's decorator, which registers an evaluate handler."""
        return self._app.evaluate(*args, **kwargs)

    def query(self, *args: Any, **kwargs: Any) -> Any:
        """Return the wrapped app's decorator, which registers a query handler."""
        return self._app.query(*args, **kwargs)

    def lifespan(self) -> Any:
        """Return the wrapped app's decorator, which registers its lifespan."""
        return self._app.lifespan()


def check_node(app: SecureClientApp, node_config: Mapping[str, object]) -> None:
    """Raise the ValueError for which a node with this config would refuse every round."""
    app._settings.on_node(node_config)[1].verify()
    if (audit_log := app._settings.audit_log_on(node_config)) is not None:
        from .._audit import log_file

        log_file.verify(audit_log)


@cache
def _warn_of_slow_crc() -> None:
    """Warns once in a process. The CRC covers every byte of the model and of the masked update."""
    if google_crc32c.implementation != "c":
        logging.getLogger("flwr").warning(
            "google-crc32c has no compiled extension here, so this client checks every message in"
            " pure Python, which makes rounds much slower. Use a platform for which it has a wheel,"
            " such as Debian in place of Alpine, or install the crc32c C library and reinstall it"
        )


def _absolute(path: str | os.PathLike[str] | None) -> str | None:
    return None if path is None else os.path.abspath(os.path.expanduser(path))


def _check(app: object) -> None:
    if not isinstance(app, ClientApp):
        raise TypeError("wrap an instance of flwr.clientapp.ClientApp")
    if isinstance(app, SecureClientApp):
        raise ValueError("the app is already secure; wrap it once")
    for mod in getattr(app, "_mods", ()):
        if (name := getattr(mod, "__name__", "")) in ("secagg_mod", "secaggplus_mod"):
            raise ValueError(f"SecureClientApp takes the place of {name}; remove it from mods")

"""Secure aggregation for an app that is built from a `server_fn`."""

from collections.abc import Callable
from typing import Any

from flwr.app import Context
from flwr.server import LegacyContext, Server, ServerAppComponents
from flwr.server.workflow import DefaultWorkflow
from flwr.serverapp import Grid, ServerApp

from .secure_aggregation_workflow import SecureAggregationWorkflow


class SecureServerApp(ServerApp):
    """Takes the place of `ServerApp(server_fn=...)`, and runs its rounds securely.

        app = SecureServerApp(server_fn=server_fn)

    Every client needs `SecureClientApp`, and the strategy needs `initial_parameters`.

    Args:
        server_fn: Returns the run's strategy, config and client manager.
        **settings: Those of `SecureAggregationWorkflow`, such as `one_exchange=True` or
            `design="pairwise"`, which are faster but tolerate no dropout.
    """

    def __init__(
        self, server_fn: Callable[[Context], ServerAppComponents], **settings: Any
    ) -> None:
        if isinstance(server_fn, ServerApp) or not callable(server_fn):
            raise TypeError("give SecureServerApp the server_fn itself, in place of ServerApp")
        super().__init__()

        @self.main()
        def main(grid: Grid, context: Context) -> None:
            legacy = _legacy_context(context, server_fn(context))
            with SecureAggregationWorkflow(**settings) as secure:
                DefaultWorkflow(secure, secure.evaluate)(grid, legacy)


def _legacy_context(context: Context, parts: ServerAppComponents) -> LegacyContext:
    server = parts.server
    if server is None:
        return LegacyContext(context, parts.config, parts.strategy, parts.client_manager)
    if type(server) is not Server:
        raise ValueError(
            f"{type(server).__name__} runs rounds of its own, which cannot be made secure; have "
            "server_fn return a strategy in place of the server"
        )
    return LegacyContext(context, parts.config, server.strategy, server.client_manager())

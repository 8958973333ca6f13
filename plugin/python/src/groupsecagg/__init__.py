"""Secure aggregation with groupwise keys for Flower."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._client.secure_client_app import SecureClientApp
    from ._core.privacy import Privacy
    from ._server.bridge.java import JavaError
    from ._server.bridge.round_report import RoundReport
    from ._server.bridge.server_app import java_server_app
    from ._server.legacy.secure_aggregation_workflow import SecureAggregationWorkflow
    from ._server.legacy.secure_server_app import SecureServerApp
    from ._server.queries.secure_sum import SumResult, secure_sum
    from ._server.secure_aggregation import SecureAggregation

    __version__: str

__all__ = [
    "JavaError",
    "Privacy",
    "RoundReport",
    "SecureAggregation",
    "SecureAggregationWorkflow",
    "SecureClientApp",
    "SecureServerApp",
    "SumResult",
    "java_server_app",
    "secure_sum",
]

# A SuperNode starts a process for each message, so a name's module loads on first use.
_HOMES = {
    "JavaError": "._server.bridge.java",
    "Privacy": "._core.privacy",
    "RoundReport": "._server.bridge.round_report",
    "SecureAggregation": "._server.secure_aggregation",
    "SecureAggregationWorkflow": "._server.legacy.secure_aggregation_workflow",
    "SecureClientApp": "._client.secure_client_app",
    "SecureServerApp": "._server.legacy.secure_server_app",
    "SumResult": "._server.queries.secure_sum",
    "java_server_app": "._server.bridge.server_app",
    "secure_sum": "._server.queries.secure_sum",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})

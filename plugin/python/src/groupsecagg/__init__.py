"""Secure aggregation with groupwise keys on a stock Flower SuperLink."""

from importlib.metadata import version

from ._java import JavaError
from ._server_app import java_server_app
from ._strategy import SecureAggregation

__all__ = ["JavaError", "SecureAggregation", "java_server_app"]
__version__ = version("groupsecagg")

"""Secure aggregation with groupwise keys on a stock Flower SuperLink."""

from importlib.metadata import version

from ._bridge.java import JavaError
from ._bridge.server_app import java_server_app
from ._strategy.secure_aggregation import SecureAggregation

__all__ = ["JavaError", "SecureAggregation", "java_server_app"]
__version__ = version("groupsecagg")

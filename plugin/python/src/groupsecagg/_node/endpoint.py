"""Where the SuperLink is, and how a node gets there."""

import ssl
import urllib.request
from collections.abc import Callable
from typing import Any, NamedTuple

import httpx
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey

from .._flower.private import Fleet


class Endpoint(NamedTuple):
    """A SuperLink. As on Flower's own node, httpx takes the proxy from the environment.

    Attributes:
        address: Its host and port.
        tls: Whether it is reached over TLS.
        roots: The file of the only certificates to trust. Default: the system's.
    """

    address: str
    tls: bool = False
    roots: str | None = None

    def connect(
        self, key: EllipticCurvePrivateKey, retry: Callable[[Callable[[], Any]], Any]
    ) -> Fleet:
        """Return a client of the Fleet API, or raise ValueError if a setting is unusable."""
        try:
            context = ssl.create_default_context(cafile=self.roots) if self.tls else None
        except OSError as error:
            raise ValueError(
                f"cannot read certificates from {self.roots} ({error.strerror}); name the PEM file "
                "of the root that signed the SuperLink's certificate"
            ) from error
        try:
            return Fleet(self.address, context, key, retry)
        except (ValueError, ImportError, httpx.InvalidURL):
            # The cause may quote the proxy's password.
            raise ValueError(
                "the proxy settings cannot be used; HTTPS_PROXY, HTTP_PROXY and ALL_PROXY must "
                "look like http://proxy.example:3128, and NO_PROXY like a.example,10.0.0.5"
            ) from None

    def proxy_advice(self) -> str:
        """Return what to add to the advice for a SuperLink that cannot be reached."""
        proxies = urllib.request.getproxies_environment()
        for scheme in ("https" if self.tls else "http", "all"):
            if scheme in proxies and not urllib.request.proxy_bypass(self.address):
                return (
                    f". The node uses the proxy in {scheme.upper()}_PROXY; check its address and "
                    "password, or list the SuperLink in NO_PROXY"
                )
        return ""

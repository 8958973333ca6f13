"""Which of Flower's strategies work on a masked sum, in both of its APIs."""

import inspect
from collections.abc import Iterable
from typing import Any

FIXED_CLIPPING = "DifferentialPrivacyClientSideFixedClipping"
ADAPTIVE_CLIPPING = "DifferentialPrivacyClientSideAdaptiveClipping"

_RANKS = "ranks the clients' updates"
_CLIPS = "clips each update on the server"
_JOINS = "joins the clients' trees"

# By name, since the two APIs have a class each, and older releases of Flower lack some.
_NEEDS_SINGLE_UPDATES = {
    "Bulyan": _RANKS,
    "Krum": _RANKS,
    "MultiKrum": _RANKS,
    "FedMedian": "takes the median of the clients' updates",
    "FedTrimmedAvg": "trims the extreme updates",
    "QFedAvg": "weighs each update by its own loss and norm",
    "FedXgbBagging": _JOINS,
    "FedXgbNnAvg": _JOINS,
    "FedXgbCyclic": "passes on one client's trees",
    "DifferentialPrivacyServerSideFixedClipping": _CLIPS,
    "DifferentialPrivacyServerSideAdaptiveClipping": _CLIPS,
    "DPFedAvgFixed": "reweighs each update on the server",
}


def is_stock(strategy: object, name: str) -> bool:
    """Return whether a strategy is Flower's class of this name, or extends it."""
    return any(
        kind.__name__ == name and kind.__module__.startswith("flwr.")
        for kind in type(strategy).__mro__
    )


def layers(strategy: object) -> list[Any]:
    """Return a strategy and those that it wraps, outermost first."""
    found: list[Any] = []
    while is_stock(strategy, "Strategy") and not any(strategy is layer for layer in found):
        found.append(strategy)
        strategy = getattr(strategy, "strategy", None)
    return found


def wrappers_of(strategy: object) -> list[Any]:
    """Return the strategies around this one, while they are calling it.

    Flower does not tell a strategy that it is wrapped. A wrapper outside sees only the replies to
    the invitation, which hold no update, so one that means to clip them would silently do nothing.
    """
    found: dict[int, Any] = {}
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "configure_train":
            caller = frame.f_locals.get("self")
            if caller is not strategy and is_stock(caller, "Strategy"):
                found[id(caller)] = caller
        frame = frame.f_back
    return list(found.values())


def check(strategies: Iterable[object], private: bool) -> None:
    """Raise ValueError for a strategy whose result a masked sum would change."""
    for strategy in strategies:
        name = type(strategy).__name__
        for kind, reason in _NEEDS_SINGLE_UPDATES.items():
            if is_stock(strategy, kind):
                remedy = (
                    "use the privacy setting, or the ClientSide wrapper with its clipping mod"
                    if kind.startswith(("Differential", "DP"))
                    else "use FedAvg, FedProx or a server optimiser"
                )
                raise ValueError(
                    f"{name} {reason}, so it needs the single updates that secure aggregation "
                    f"hides; {remedy}"
                )
        if is_stock(strategy, "FedAvgAndroid"):
            raise ValueError(
                f"{name} sends raw bytes without a type or a shape, which cannot be masked; use "
                "FedAvg, with clients that return NumPy arrays"
            )
        if private and is_stock(strategy, ADAPTIVE_CLIPPING):
            raise ValueError(
                f"{name} reads a bit from each client, and with the privacy setting no metric "
                "leaves a client; remove it, since that setting clips and adds the noise"
            )
        if getattr(strategy, "weighted_by_key", "num-examples") != "num-examples":
            raise ValueError(
                f"{name} weighs by another metric, but clients weigh their masked updates by "
                "num-examples; leave weighted_by_key at its default"
            )

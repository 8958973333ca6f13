"""Which of Flower's strategies work on a masked sum, in both of its APIs."""

import inspect
from collections.abc import Iterable, Iterator
from typing import Any

EXAMPLES = "num-examples"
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


def is_own(function: Any) -> bool:
    """Return whether a function or method is the user's, and not Flower's."""
    if not callable(function):
        return False
    return not (getattr(inspect.unwrap(function), "__module__", None) or "").startswith("flwr.")


def weight_key(strategy: object) -> str:
    """Return the metric by which the innermost strategy that names one weighs its replies."""
    keys = [getattr(layer, "weighted_by_key", None) for layer in layers(strategy)]
    return next((key for key in reversed(keys) if key is not None), EXAMPLES)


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
    callers = (variables["self"] for variables in _calls_of("configure_train"))
    return list({id(caller): caller for caller in callers if caller is not strategy}.values())


def rounds_of_caller() -> int | None:
    """Return the number of rounds of the `start` that is running, such as an outer wrapper's."""
    return next((variables.get("num_rounds") for variables in _calls_of("start")), None)


def _calls_of(method: str) -> Iterator[dict[str, Any]]:
    """Yield the variables of each running call of a strategy's method, innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == method and is_stock(frame.f_locals.get("self"), "Strategy"):
            yield frame.f_locals
        frame = frame.f_back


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

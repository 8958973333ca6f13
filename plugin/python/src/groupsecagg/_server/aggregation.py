"""One call of a strategy's aggregate method, in either of Flower's APIs, with its checks."""

from collections.abc import Callable, Collection, Mapping, MutableMapping, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

from flwr.app import MetricRecord

from . import hidden_metrics, stock_strategies
from .averaging_check import AveragingCheck
from .notices import Notices
from .overrides import override

_Result = TypeVar("_Result")
_AVERAGING = "averaging"
_HIDDEN = "hidden metrics"

# Each aggregate method, and the attribute that holds the function to which it passes the metrics.
_METRIC_FUNCTIONS = {
    "aggregate_train": "train_metrics_aggr_fn",
    "aggregate_evaluate": "evaluate_metrics_aggr_fn",
    "aggregate_fit": "fit_metrics_aggregation_fn",
}
_LEGACY_EVALUATE_FUNCTION = "evaluate_metrics_aggregation_fn"


class Aggregation:
    """Warns where the user's own code would give another result on plain replies.

    Flower's own code is not watched, since `stock_strategies` knows what it needs.

    Args:
        strategy: The strategy, with any that it wraps.
        method: The name of the aggregate method.
        notices: Where warnings go.
        own_loop: Whether the user's own `start` gets the replies first.

    Attributes:
        is_own: Whether the user's code handles the replies.
        uneven: The metrics that the clients did not all report in one form.
    """

    def __init__(
        self, strategy: object, method: str, notices: Notices, own_loop: bool = False
    ) -> None:
        layers = stock_strategies.layers(strategy)
        own = [layer for layer in layers if stock_strategies.is_own(getattr(layer, method))]
        names = [_METRIC_FUNCTIONS[method]]
        names += [_LEGACY_EVALUATE_FUNCTION] if method == "aggregate_evaluate" else []
        self._functions = [
            (layer, name)
            for layer in layers
            for name in names
            if stock_strategies.is_own(vars(layer).get(name))
        ]
        self._name = type(own[0] if own else strategy).__name__
        self._method = method
        self._notices = notices
        self._averaging: AveragingCheck | None = None
        self._metrics: hidden_metrics.HiddenMetricsCheck | None = None
        self._reported: set[str] | None = None
        self.is_own = own_loop or bool(own)
        self.uneven: Collection[str] = ()

    def watch_updates(
        self, tensors: Sequence[Mapping[Any, bytes]], weights: Sequence[float]
    ) -> list[dict[Any, bytes]]:
        """Watch the averaging until `finish`, and return the tensors to replace in each reply."""
        if not self.is_own or _AVERAGING in self._notices or not sum(weights):
            return [{} for _ in tensors]
        self._averaging = AveragingCheck(tensors, weights)
        self._averaging.start()
        return self._averaging.probed

    def watch_hidden(
        self,
        records: Sequence[Sequence[MutableMapping[str, Any]]],
        weights: Sequence[float],
        hidden: Collection[str],
    ) -> None:
        """Watch the use of the metrics with these names, in each reply's records."""
        self._reported = {name for reply in records for record in reply for name in record}
        if not (self.is_own or self._functions) or _HIDDEN in self._notices or not sum(weights):
            return
        self._metrics = hidden_metrics.HiddenMetricsCheck(weights)
        for alike in zip(*records, strict=False):
            for name in [name for name in alike[0] if name in hidden]:
                mean = alike[0][name]
                if isinstance(mean, float | list) and all(r.get(name) == mean for r in alike):
                    self._metrics.trace(name, alike)

    def call(self, aggregate: Callable[[], _Result]) -> _Result | None:
        """Return the method's result, or None if it stops at one client's odd metrics."""
        try:
            with ExitStack() as stack:
                for layer, name in self._functions if self.uneven else ():
                    stack.enter_context(override(layer, name, self._metrics_or_none))
                return aggregate()
        except BaseException as error:
            self.finish(None, None)
            key = error.args[0] if isinstance(error, KeyError) and error.args else None
            if not isinstance(key, str):
                raise
            if key in self.uneven:
                self._warn_of_uneven("the round has no result")
                return None
            if self._reported is None or key in self._reported:
                raise
            raise ValueError(
                f"{self._name}.{self._method} reads '{key}', which no reply holds. Clients that "
                "hide their metrics send only numbers, since text has no average; report it as a "
                "number, do without it, or turn hide_metrics off"
            ) from error

    def finish(self, model: Any, metrics: MutableMapping[str, Any] | None) -> None:
        """Stop watching, and warn of what the strategy did to get this model and these metrics."""
        averaging, self._averaging = self._averaging, None
        if averaging is not None and (deviation := averaging.stop(model)):
            self._notices.warn(
                f"{self._name} {deviation}, which needs the single updates that secure aggregation "
                "hides. Each reply holds the weighted mean of all survivors, so that mean was "
                "used, and the result can differ from plain Flower's. Let Flower's FedAvg average "
                "all replies, and move the rule to the clients: each can change its own update, "
                "report another weight, or report a weight of 0 to stay out",
                _AVERAGING,
            )
        check, self._metrics = self._metrics, None
        if check is None:
            return
        if misused := check.misused(metrics or {}):
            self._notices.warn(
                f"{self._name}.{self._method} needs each client's own {', '.join(misused)}, as for "
                "a sum or a minimum, but the clients hide their metrics. Each reply holds the "
                "weighted mean, so the result is not plain Flower's. Take a weighted mean, or turn "
                "hide_metrics off. For a total, have each client divide its value by its weight, "
                "and multiply the mean by the sum of the weights",
                _HIDDEN,
            )
        if metrics:
            hidden_metrics.untrace(metrics)

    def _metrics_or_none(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except (KeyError, TypeError):
            self._warn_of_uneven("the round has no aggregated metrics")
            return {} if len(args) == 1 else MetricRecord()

    def _warn_of_uneven(self, outcome: str) -> None:
        self._notices.warn(
            f"{self._name}.{self._method} failed, and not every client reports "
            f"{', '.join(sorted(self.uneven))} in the same form, so {outcome}; report the same "
            "metrics on all"
        )

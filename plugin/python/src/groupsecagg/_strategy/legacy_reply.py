"""The reply of a `client_fn` app, in the form of the Message API."""

from flwr.app import ConfigRecord, MetricRecord, RecordDict

from .carrier import NUM_EXAMPLES

_METHODS = {"fitres": "fit", "evaluateres": "evaluate"}


def modernise(content: RecordDict, hide: bool) -> RecordDict:
    """Renames a result's example count, or refuses a failed one. Other replies pass unchanged.

    If metrics are hidden, those that are numbers become a MetricRecord, so that they are averaged.
    """
    records = dict(content)
    for result, method in _METHODS.items():
        status, count = records.get(f"{result}.status"), records.get(f"{result}.num_examples")
        if not isinstance(status, ConfigRecord) or not isinstance(count, MetricRecord):
            continue
        if status.get("code") != 0:
            # The status's message often holds an exception's text.
            raise ValueError(
                f"{method} ended with status code {status.get('code')!r}; check that the client"
                f" implements {method}, and see its log"
            )
        records[f"{result}.num_examples"] = MetricRecord(
            {NUM_EXAMPLES if key == "num_examples" else key: n for key, n in count.items()}
        )
        if hide and isinstance(metrics := records.get(f"{result}.metrics"), ConfigRecord):
            records[f"{result}.metrics"] = MetricRecord(
                {key: float(v) for key, v in metrics.items() if isinstance(v, int | float)}
            )
    return RecordDict(records)

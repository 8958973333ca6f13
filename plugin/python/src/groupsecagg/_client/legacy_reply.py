"""The reply of a `client_fn` app, in the form of the Message API."""

import logging

from flwr.app import ConfigRecord, MetricRecord, RecordDict

from .weight_key import EXAMPLES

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
            {EXAMPLES if key == "num_examples" else key: n for key, n in count.items()}
        )
        if hide and isinstance(metrics := records.get(f"{result}.metrics"), ConfigRecord):
            numbers = {key: float(v) for key, v in metrics.items() if isinstance(v, int | float)}
            records[f"{result}.metrics"] = MetricRecord({**numbers})
            if lost := [key for key in metrics if key not in numbers]:
                logging.getLogger("flwr").warning(
                    "Only numbers can be hidden, so the server does not get the metrics %s", lost
                )
    return RecordDict(records)

"""The reply of a `client_fn` app, in the form of the Message API."""

from flwr.app import ConfigRecord, MetricRecord, RecordDict

from .carrier import NUM_EXAMPLES

_STATUS = "fitres.status"
_COUNT = "fitres.num_examples"


def modernise(content: RecordDict) -> RecordDict:
    """Renames a FitRes's example count, or refuses a failed one. Other replies pass unchanged."""
    status, count = content.get(_STATUS), content.get(_COUNT)
    if not isinstance(status, ConfigRecord) or not isinstance(count, MetricRecord):
        return content
    if status.get("code") != 0:
        # The status's message often holds an exception's text.
        raise ValueError(
            f"fit ended with status code {status.get('code')!r}; check that the client implements"
            " fit, and see its log"
        )
    renamed = {NUM_EXAMPLES if key == "num_examples" else key: n for key, n in count.items()}
    return RecordDict({**content, _COUNT: MetricRecord(renamed)})

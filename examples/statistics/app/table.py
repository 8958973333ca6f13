"""The mean, variance and histogram of a table's columns, over all hospitals."""

from pathlib import Path

import numpy as np
import pandas as pd
import patients
from flwr.app import Array, ArrayRecord, Context, Message, MetricRecord, RecordDict
from flwr.serverapp import Grid
from groupsecagg import secure_sum

# The server fixes the bins, since a site's own minimum and maximum are some patient's values.
EDGES = {
    "age": np.array([0, 40, 50, 60, 70, 80, np.inf]),
    "pressure": np.array([0, 110, 120, 130, 140, 160, np.inf]),
}


def answer(message: Message, context: Context) -> Message:
    """On a hospital: reply with counts and sums, since means do not add up."""
    rows = patients.load(int(context.node_config["partition-id"]))
    reply = RecordDict({"histograms": ArrayRecord()})
    for column, edges in message.content.array_records["edges"].items():
        values = rows[column].dropna()
        reply.array_records["histograms"][column] = Array(np.histogram(values, edges.numpy())[0])
        reply[column] = MetricRecord(
            {"count": len(values), "sum": float(values.sum()), "squares": float((values**2).sum())}
        )
    return Message(reply, reply_to=message)


def report(grid: Grid, out: Path) -> str:
    """On the server: write table.csv and a histogram for each column, and return them as text."""
    query = RecordDict({"edges": ArrayRecord({name: Array(e) for name, e in EDGES.items()})})
    totals = secure_sum(grid, query, message_type="query.table").totals

    sums = pd.DataFrame([dict(totals.metric_records[name]) for name in EDGES], index=list(EDGES))
    mean = sums["sum"] / sums["count"]
    variance = (sums["squares"] - sums["sum"] * mean) / (sums["count"] - 1)
    tables = {"table": pd.DataFrame({"count": sums["count"], "mean": mean, "variance": variance})}
    for name, edges in EDGES.items():
        counts = totals.array_records["histograms"][name].numpy()
        bins = pd.IntervalIndex.from_breaks(edges, closed="left", name=name)
        tables[name] = pd.DataFrame({"patients": counts}, index=bins)
    for name, table in tables.items():
        table.to_csv(out / f"{name}.csv")
    return "\n\n".join(table.to_string() for table in tables.values())

"""The Kaplan-Meier curve of each arm of a trial, over all hospitals."""

from pathlib import Path

import numpy as np
import pandas as pd
import patients
from flwr.app import Array, ArrayRecord, Context, Message, RecordDict
from flwr.serverapp import Grid
from groupsecagg import secure_sum

ARMS = ["control", "treated"]
# The ends of the intervals that all sites count in. A finer grid has more bins with one patient.
MONTHS = np.arange(1, 61)


def answer(message: Message, context: Context) -> Message:
    """On a hospital: count each interval's deaths, and the patients at risk at its start."""
    rows = patients.load(int(context.node_config["partition-id"]))
    ends = message.content.array_records["grid"]["months"].numpy()
    reply = RecordDict()
    # Every site replies for every arm, even one in which it has no patient.
    for arm in ARMS:
        its = rows[rows["arm"] == arm]
        # Patients who are followed past the grid fall in one more interval, which is not sent.
        last = np.searchsorted(ends, its["months"])
        deaths = np.bincount(last[its["died"]], minlength=len(ends) + 1)
        at_risk = np.bincount(last, minlength=len(ends) + 1)[::-1].cumsum()[::-1]
        reply[arm] = ArrayRecord({"deaths": Array(deaths[:-1]), "at-risk": Array(at_risk[:-1])})
    return Message(reply, reply_to=message)


def report(grid: Grid, out: Path) -> str:
    """On the server: write survival.csv and survival.png, and return each year's row as text."""
    query = RecordDict({"grid": ArrayRecord({"months": Array(MONTHS)})})
    totals = secure_sum(grid, query, message_type="query.survival").totals

    curves = pd.DataFrame(index=pd.Index([0, *MONTHS], name="months"))
    for arm, counts in totals.array_records.items():
        hazard = counts["deaths"].numpy() / np.maximum(counts["at-risk"].numpy(), 1)
        curves[arm] = np.cumprod([1, *(1 - hazard)])
    curves.to_csv(out / "survival.csv")
    draw(curves, out / "survival.png")
    return f"Share alive\n{curves.iloc[::12].to_string()}"


def draw(curves: pd.DataFrame, file: Path) -> None:
    from matplotlib.figure import Figure  # Only the server needs it.

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.step(curves.index, curves, where="post", label=list(curves))
    axes.set(xlabel="months", ylabel="share alive", ylim=(0, 1), title="Kaplan-Meier estimate")
    axes.legend()
    figure.savefig(file, dpi=150)

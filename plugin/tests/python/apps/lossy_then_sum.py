"""The rounds of lossy.py, and then a secure sum over the four nodes that outlast them."""

import time
from pathlib import Path

import lossy
import numpy as np
from flwr.app import RecordDict
from flwr.serverapp import ServerApp
from groupsecagg import secure_sum

app = ServerApp()


@app.main()
def main(grid, context):
    lossy.main(grid, context)
    while len(list(grid.get_node_ids())) > 4:
        time.sleep(0.1)
    totals = secure_sum(grid, RecordDict(), message_type="query.sum").totals
    found = {**totals["stats"], "bins": totals["ages"]["bins"].numpy()}
    np.savez(Path(context.run_config["out"], "totals.npz"), **found)

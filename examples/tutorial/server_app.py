import groupsecagg
import numpy as np
from flwr.app import ArrayRecord, Context
from flwr.serverapp import Grid, ServerApp
from flwr.serverapp.strategy import FedAvg

app = ServerApp()


@app.main()
def main(grid: Grid, context: Context) -> None:
    plain = FedAvg(fraction_evaluate=0.0, min_train_nodes=3, min_available_nodes=3)
    strategy = groupsecagg.SecureAggregation(plain)  # new
    result = strategy.start(grid, ArrayRecord([np.zeros(2)]), num_rounds=3)
    if not strategy.completed_secure_rounds:
        raise RuntimeError("no round completed; the warnings above say why")
    print("weights", result.arrays.to_numpy_ndarrays()[0].round(2))

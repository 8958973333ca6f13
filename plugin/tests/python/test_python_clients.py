"""SecureClientApp beside Java nodes, on a SuperLink."""

import numpy as np
from flower_apps import MODEL, assert_close, averaged, join, prepare
from loopback import Loopback


def test_java_and_python_share_a_round_that_loses_a_python_node_at_each_exchange(tmp_path):
    with Loopback(tmp_path) as loopback:
        loopback.superlink()
        out = prepare(loopback, "lossy_then_sum")
        (out / "app/secure_client.py").replace(out / "app/client.py")
        loopback.supernode(**{"partition-id": 3})
        lost = [
            loopback.node(out / "app", lost=f"train.groupsecagg{step}", **{"partition-id": index})
            for index, step in [(4, "_unmask"), (5, "_mask"), (6, "")]
        ]
        join(loopback, 0, 3)
        run = loopback.flwr_run(out / "app", out=out, strategies="FedAvg", nodes=7, rounds=1)
        run.popen.wait(300)
        assert (out / "totals.npz").exists(), run.output()
        for node in lost:
            node.popen.wait(30)
    # The node that was lost after it masked is still in the average.
    assert_close(dict(np.load(out / "FedAvg.npz")), averaged(MODEL, range(5)))
    # Three Java nodes and the stock SuperNode are left, and share a sum.
    totals = np.load(out / "totals.npz")
    assert (totals["bins"].tolist(), totals["n"]) == ([6, -800], 2**62 + 6)
    assert abs(totals["total"] + 0.6) < 1e-12

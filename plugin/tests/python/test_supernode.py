"""The Java node's life on a stock SuperLink, and Java's strategy on stock nodes."""

from flower_apps import MODEL, assert_close, averaged, join, run
from loopback import Loopback


def test_nodes_rejoin_after_a_restart_and_leave_cleanly(tmp_path):
    with Loopback(tmp_path) as loopback:
        superlink = loopback.superlink()
        nodes, leaver = join(loopback, 0, 3), join(loopback, 3, 1)
        superlink.kill()
        loopback.superlink()
        nodes.wait_until("they rejoined", lambda: nodes.output().count("Joined") == 6)
        leaver.wait_until("it rejoined", lambda: leaver.output().count("Joined") == 2)
        leaver.popen.terminate()
        leaver.popen.wait(30)
        result = run(loopback, "java", "Secure")
        assert_close(result["Secure"], averaged(MODEL, range(3), 2))
        assert "Left the SuperLink" in leaver.output()


def test_java_fedavg_drives_stock_python_nodes(tmp_path):
    with Loopback(tmp_path) as loopback:
        loopback.superlink()
        for number in (1, 3):
            loopback.supernode(number=number)
        result = run(loopback, "java", "FedAvg", nodes=2, rounds=1)
    assert_close(result["FedAvg"], {name: 2 * array + 2.5 for name, array in MODEL.items()})

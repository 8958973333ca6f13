"""Stock, wrapped and Java strategies on one stock SuperLink, with Java nodes."""

import os

import numpy as np
import pytest
from flower_apps import MODEL, assert_close, averaged, join, run
from loopback import Loopback


@pytest.fixture(scope="module")
def loopback(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # Masking 60 megabytes needs the optimising JIT, which the runner turns off.
        patch.setenv("JAVA_OPTS", f"{os.environ.get('JAVA_OPTS', '')} -XX:TieredStopAtLevel=4")
        with Loopback(tmp_path_factory.mktemp("flower")) as loopback:
            loopback.superlink()
            join(loopback, 0, 3)
            yield loopback


@pytest.fixture(scope="module")
def stock(loopback):
    return run(loopback, "stock", "FedAvg,FedAdam,FedAvgM")


def test_stock_fedavg_trains_plain_java_nodes(stock):
    assert_close(stock["FedAvg"], averaged(MODEL, range(3), rounds=2))


def test_wrapped_strategies_give_what_they_give_unwrapped(loopback, stock):
    wrapped = run(loopback, "wrapped", "FedAvg,FedAdam")
    assert_close(wrapped["FedAvg"], stock["FedAvg"])
    # Adam multiplies an error in the average by up to eta / tau = 100, times 1 - beta1.
    assert_close(wrapped["FedAdam"], stock["FedAdam"], 1e-5)


def test_a_legacy_strategy_under_the_workflow_gives_what_fedavg_gives(loopback, stock):
    assert_close(run(loopback, "legacy", "FedAvg")["FedAvg"], stock["FedAvg"])


def test_java_strategies_give_what_flowers_give(loopback, stock):
    java = run(loopback, "java", "FedAvg,FedAvgM,FedAdam,Secure")
    assert_close(java["FedAvg"], stock["FedAvg"])
    assert_close(java["Secure"], stock["FedAvg"])
    assert_close(java["FedAvgM"], stock["FedAvgM"])
    assert_close(java["FedAdam"], stock["FedAdam"], 1e-5)


def test_60_megabytes_cross_intact_while_a_slow_node_stays_online(loopback):
    model = {
        "large": np.random.default_rng(2).random(15_000_000, "f4"),
        "fortran": np.asfortranarray(np.arange(24, dtype="i2").reshape(2, 3, 4)),
        "scalar": np.array(True),
        "empty": np.zeros((0, 3), "f2"),
    }
    echo = run(loopback, "stock", "query", model)["query"]
    for name, array in model.items():
        np.testing.assert_array_equal(echo[name], array, strict=True)


def test_60_megabytes_are_averaged_securely(loopback):
    model = {"large": np.random.default_rng(3).random(15_000_000, "f4")}
    assert_close(
        run(loopback, "java", "Secure", model, rounds=1)["Secure"], averaged(model, range(3))
    )

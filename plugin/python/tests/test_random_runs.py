"""Each round of a random run is as precise as promised, or its report says that it is not.

GROUPSECAGG_RANDOM_ROUNDS sets the number of rounds, and GROUPSECAGG_RANDOM_SEED the first seed.
With `-s` the test prints how the rounds ended.
"""

import logging
import os
from collections import Counter

import pytest
from client_rig import own_tickets  # noqa: F401
from groupsecagg._core.encoding.measurement import Measurement
from groupsecagg._server import averaging_check
from one_java import one_java  # noqa: F401
from random_runs import ROUNDS, RandomRun

RUNS = int(os.environ.get("GROUPSECAGG_RANDOM_ROUNDS", "50")) // ROUNDS
FIRST = int(os.environ.get("GROUPSECAGG_RANDOM_SEED", "0"))


@pytest.fixture(autouse=True)
def quiet_and_unprobed(monkeypatch, caplog):
    """A run reads one reply, where the probe of a user's own strategy does not cancel."""
    monkeypatch.setattr(averaging_check, "_tensor_to_probe", lambda *_: None)
    caplog.set_level(logging.CRITICAL, "flwr")


def play(seeds, folders):
    """Return how the rounds ended, and what went wrong."""
    tally, faults = Counter(), []
    for seed in seeds:
        try:
            tally += RandomRun(seed, folders.mktemp("run")).play()
        except AssertionError as error:
            faults.append(str(error))
    return tally, faults


def test_every_round_is_right_or_reported(tmp_path_factory):
    tally, faults = play(range(FIRST, FIRST + RUNS), tmp_path_factory)
    print(dict(tally), *faults, sep="\n")
    assert not faults
    assert 0 < tally["refined"] < tally["rounds"] == RUNS * ROUNDS


def test_a_large_counter_that_stays_the_same_is_exact(tmp_path):
    """In this run's last round all clients send 536,870,911, and Flower's average is less."""
    tally = RandomRun(18250, tmp_path).play()
    assert (tally["rounds"], tally["tensors_off"]) == (ROUNDS, 0)


def test_it_notices_clients_that_measure_no_change(monkeypatch, tmp_path_factory):
    encode = Measurement.encode
    monkeypatch.setattr(
        Measurement, "encode", lambda own, sizes, *rest: encode(own, [0] * len(sizes), *rest)
    )
    faults = (fault for seed in range(20) for fault in play([seed], tmp_path_factory)[1])
    assert any("the error of" in fault for fault in faults)

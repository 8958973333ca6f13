"""The privacy account, against Google's dp-accounting, and the noise."""

import json
import math
import pickle
import subprocess
from decimal import Decimal

import dp_accounting
import numpy as np
import pytest
from groupsecagg import Privacy
from groupsecagg._core import accountant, discrete_gaussian
from groupsecagg._core.discrete_gaussian import DiscreteGaussian
from groupsecagg._server.bridge.java import java_command

COUNT = 1_000_000


def reference(kind, noise, rounds, delta):
    return kind.compose(dp_accounting.GaussianDpEvent(noise), rounds).get_epsilon(delta)


@pytest.mark.parametrize("noise", [0.7, 2, 4.530877117, 30, 150])
@pytest.mark.parametrize(("rounds", "delta"), [(1, 1e-6), (10, 1e-5), (200, 1e-9)])
def test_epsilon_is_above_the_exact_value_and_close_to_the_renyi_value(noise, rounds, delta):
    ours = accountant.epsilon(rounds * accountant.cost(noise), delta)
    pld = dp_accounting.pld.PLDAccountant(value_discretization_interval=ours / 1000)
    renyi = reference(dp_accounting.rdp.RdpAccountant(), noise, rounds, delta)
    assert reference(pld, noise, rounds, delta) <= ours
    assert renyi <= ours <= 1.001 * renyi


@pytest.mark.parametrize(("epsilon", "delta", "rounds"), [(8, 1e-5, 10), (0.3, 1e-8, 500)])
def test_java_finds_the_same_noise_and_epsilon(epsilon, delta, rounds):
    flags = f"plan --clients 50 --epsilon {epsilon} --delta {delta} --rounds {rounds} --json"
    command = java_command("org.groupsecagg.cli.Main") + flags.split()
    plan = json.loads(subprocess.check_output(command, timeout=60))
    privacy = Privacy(1, epsilon=epsilon, delta=delta, rounds=rounds)
    assert plan["noiseMultiplier"] == privacy.noise_multiplier
    assert plan["epsilon"] == pytest.approx(privacy.epsilon_after(rounds), rel=1e-12)
    renyi = reference(dp_accounting.rdp.RdpAccountant(), privacy.noise_multiplier, rounds, delta)
    assert 0.999 * epsilon <= renyi <= plan["epsilon"] <= epsilon
    cost = accountant.cost(privacy.noise_multiplier)
    assert rounds * cost < accountant.limit(epsilon, delta) < (rounds + 1) * cost


def test_noise_alone_has_no_budget():
    privacy = pickle.loads(pickle.dumps(Privacy(0.5, noise_multiplier=2)))
    assert accountant.limit(privacy.epsilon, privacy.delta) == math.inf
    assert privacy.epsilon_after(10) == pytest.approx(8.0794, abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({}, "either noise_multiplier"),
        ({"epsilon": 1, "rounds": 1}, "either noise_multiplier"),
        ({"noise_multiplier": 1, "epsilon": 1, "delta": 1e-5, "rounds": 1}, "either noise_mult"),
        ({"noise_multiplier": math.nan}, "noise multiplier must be"),
        ({"noise_multiplier": 1, "clip_norm": 0}, "clipping norm must be"),
        ({"epsilon": 0, "delta": 1e-5, "rounds": 1}, "epsilon must be"),
        ({"epsilon": 1, "delta": 1, "rounds": 1}, "delta must be"),
        ({"epsilon": 1, "delta": 1e-5, "rounds": 1.5}, "rounds must be"),
        ({"epsilon": 1e-4, "delta": 1e-5, "rounds": 1}, "raise epsilon"),
    ],
)
def test_impossible_settings_are_refused(settings, reason):
    with pytest.raises(ValueError, match=reason):
        Privacy(**{"clip_norm": 1, **settings})


def seeded(sigma):
    random = np.random.default_rng(1)
    return DiscreteGaussian(sigma)._sample(COUNT, lambda n: random.integers(-(2**63), 2**63, n))


@pytest.mark.parametrize("sigma", [4, 1000.5, 2**24])
def test_moments_are_a_gaussians(sigma):
    x = seeded(sigma) / sigma
    for power, expected, error in [(1, 0, 0.004), (2, 1, 0.006), (3, 0, 0.016), (4, 3, 0.04)]:
        assert np.mean(x**power) == pytest.approx(expected, abs=error)


def test_tails_and_low_bits_are_a_gaussians():
    x = seeded(2**20)
    for k in range(1, 5):
        expected = COUNT * math.erfc(k / math.sqrt(2))
        assert np.sum(np.abs(x) > k * 2**20) == pytest.approx(expected, abs=4 * expected**0.5)
    for bit in range(20):
        assert np.sum((x >> bit) & 1) == pytest.approx(COUNT / 2, abs=2000)


@pytest.mark.parametrize("sigma", [4, 4.01, 15.9, 1000.5, 1_234_567.89, 2**24])
def test_every_probability_is_within_the_stated_distance_out_to_the_cut(sigma):
    noise = DiscreteGaussian(sigma)
    bound = discrete_gaussian.bound(sigma)
    assert 32 * sigma <= bound <= 33 * sigma
    x = np.random.default_rng(2).integers(-bound, bound, 1000)
    bins = (x + bound) // noise._width
    coins = np.minimum(1, noise._curve(x) * noise._factors[bins])
    chances = coins * np.bincount(noise._bin_of_slot)[bins]
    ratios = [
        Decimal(chance) * (Decimal(value) ** 2 / 2 / Decimal(sigma) ** 2).exp()
        for value, chance in zip(x.tolist(), chances.tolist(), strict=True)
    ]
    assert max(ratios) / min(ratios) - 1 <= discrete_gaussian.DISTANCE


@pytest.mark.parametrize(
    ("probability", "word", "heads"),
    [(2**-500, 0, True), (2**-500, 2**37, False), (2**-28, 2**63 - 1, True), (2**-28, -1, False)],
)
def test_a_tied_coin_draws_more_digits(probability, word, heads):
    tossed = discrete_gaussian._toss(
        np.array([0, probability]), np.zeros(2, np.int64), lambda n: np.full(n, word, np.int64)
    )
    assert tossed.tolist() == [False, heads]


def test_each_call_has_its_own_key():
    noise = DiscreteGaussian(1000)
    assert np.var(noise.sample(COUNT) - noise.sample(COUNT)) == pytest.approx(2e6, rel=0.015)
    with pytest.raises(ValueError, match="the noise must be"):
        DiscreteGaussian(3.9)

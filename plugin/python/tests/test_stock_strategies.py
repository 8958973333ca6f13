"""Each of Flower's strategies and mods gives what it gives in the plain, or is refused at once."""

import flwr.client.mod as legacy_mods
import flwr.clientapp.mod as mods
import flwr.server.strategy as legacy
import flwr.serverapp.strategy as stock
import numpy as np
import pytest
from flower_runs import (
    NODES,
    assert_same,
    initial,
    legacy_app,
    message_app,
    plain_grid,
    run_legacy,
    secure_grid,
    start,
)
from groupsecagg import SecureAggregation, SecureAggregationWorkflow, SecureClientApp
from local_grid import model
from one_java import one_java  # noqa: F401

MASK = "train.groupsecagg_mask"
# The adaptive optimisers multiply an error in the average by up to eta / tau, 1 here.
ADAPTIVE = {"eta": 0.05, "tau": 0.05}
RIGHT = {
    "FedAvg": {},
    "FaultTolerantFedAvg": {},
    "FedOpt": {},
    "FedProx": {"proximal_mu": 0.25},
    "FedAvgM": {"server_learning_rate": 0.7, "server_momentum": 0.9},
    "FedAdagrad": ADAPTIVE,
    "FedAdam": ADAPTIVE,
    "FedYogi": ADAPTIVE,
}
REFUSED = {
    "Bulyan": "ranks",
    "Krum": "ranks",
    "MultiKrum": "ranks",
    "FedMedian": "median",
    "FedTrimmedAvg": "trims",
    "QFedAvg": "its own loss",
    "FedXgbBagging": "trees",
    "FedXgbCyclic": "trees",
    "FedXgbNnAvg": "trees",
    "FedAvgAndroid": "raw bytes",
}
FIXED = {"noise_multiplier": 0.0, "clipping_norm": 1.0, "num_sampled_clients": NODES}
MOVING = {
    "noise_multiplier": 0.0,
    "initial_clipping_norm": 1.5,
    "num_sampled_clients": NODES,
    "clipped_count_stddev": 0.0,
}
RIGHT_WRAPPERS = {
    "DifferentialPrivacyClientSideFixedClipping": (FIXED, "fixedclipping_mod"),
    "DifferentialPrivacyClientSideAdaptiveClipping": (MOVING, "adaptiveclipping_mod"),
}
REFUSED_WRAPPERS = {
    "DifferentialPrivacyServerSideFixedClipping": FIXED,
    "DifferentialPrivacyServerSideAdaptiveClipping": MOVING,
    "DPFedAvgFixed": {"num_sampled_clients": NODES, "clip_norm": 1.0},
    "DPFedAvgAdaptive": {"num_sampled_clients": 100},
}
RIGHT_MODS = {"LocalDpMod": (1.0, 0.0, 1.0, 1e-5), "arrays_size_mod": (), "message_size_mod": ()}
REFUSED_MODS = ["secagg_mod", "secaggplus_mod"]


def exported(module, names):
    return [name for name in names if name in module.__all__]


def both(names):
    """Return each name with each API that has it."""
    apis = {"messages": stock, "legacy": legacy}
    return [
        pytest.param(api, name, id=f"{label}-{name}")
        for label, api in apis.items()
        for name in exported(api, names)
    ]


def make(api, name="FedAvg"):
    settings = {**RIGHT.get(name, {}), "fraction_evaluate": 0.0}
    if api is legacy:
        settings["initial_parameters"] = initial()
    elif name == "QFedAvg":
        settings["client_learning_rate"] = 0.1
    return getattr(api, name)(**settings)


def app_for(api, *names):
    module, app = (mods, message_app) if api is stock else (legacy_mods, legacy_app)
    found = [(getattr(module, name), RIGHT_MODS.get(name)) for name in names]
    return app([mod(*arguments) if arguments else mod for mod, arguments in found])


def plain(api, strategy, grid):
    return start(strategy, grid) if api is stock else run_legacy(strategy, grid)[0]


def secure(api, strategy, grid):
    if api is stock:
        return start(SecureAggregation(strategy), grid)
    return run_legacy(strategy, grid, fit_workflow=SecureAggregationWorkflow())[0]


def test_every_strategy_and_mod_of_flower_is_listed():
    strategies = {*RIGHT, *REFUSED, *RIGHT_WRAPPERS, *REFUSED_WRAPPERS, "Strategy", "Result"}
    assert {*stock.__all__, *legacy.__all__} - strategies == set()
    listed = {*RIGHT_MODS, *REFUSED_MODS, *(mod for _, mod in RIGHT_WRAPPERS.values()), "make_ffn"}
    assert {*mods.__all__, *legacy_mods.__all__} - listed == set()


@pytest.mark.parametrize(("api", "name"), both(RIGHT))
def test_a_strategy_that_needs_only_the_average_gives_the_plain_result(api, name, caplog):
    expected = plain(api, make(api, name), plain_grid(app_for(api)))
    assert_same(secure(api, make(api, name), secure_grid(app_for(api))), expected)

    # A subclass that only passes the call on is watched, and must give the same in silence.
    strategy, method = make(api, name), "aggregate_train" if api is stock else "aggregate_fit"
    inherited = getattr(type(strategy), method)
    strategy.__class__ = type("Own", (type(strategy),), {method: lambda *call: inherited(*call)})
    assert_same(secure(api, strategy, secure_grid(app_for(api))), expected)
    assert "single updates" not in caplog.text


@pytest.mark.parametrize(("api", "name"), both(REFUSED))
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_strategy_that_needs_single_updates_is_refused_before_training(api, name, wrapped):
    strategy, grid = make(api, name), secure_grid(app_for(api))
    if wrapped:
        strategy = api.DifferentialPrivacyClientSideFixedClipping(strategy, **FIXED)
    with pytest.raises(ValueError, match=f"^{name} .*{REFUSED[name]}"):
        secure(api, strategy, grid)
    assert grid.sent == []


@pytest.mark.parametrize(("api", "name"), both(REFUSED_WRAPPERS))
def test_clipping_on_the_server_is_refused_in_either_order(api, name):
    def wrap(inner):
        return getattr(api, name)(inner, **REFUSED_WRAPPERS[name])

    grid = secure_grid(app_for(api))
    with pytest.raises(ValueError, match=f"^{name} .*needs the single updates"):
        secure(api, wrap(make(api)), grid)
    if api is stock:
        with pytest.raises(ValueError, match=f"^{name} .*needs the single updates"):
            start(wrap(SecureAggregation(make(api))), grid)
    assert grid.sent == []


def orders(api, name, **changes):
    """Return a function for each order of wrapping, which trains on a grid."""

    def wrap(inner):
        return getattr(api, name)(inner, **{**RIGHT_WRAPPERS[name][0], **changes})

    def inside(grid):
        return secure(api, wrap(make(api)), grid)

    def outside(grid):
        return start(wrap(SecureAggregation(make(api))), grid)

    return [inside, outside] if api is stock else [inside]


@pytest.mark.parametrize(("api", "name"), both(RIGHT_WRAPPERS))
def test_clipping_on_the_clients_gives_the_plain_result_in_either_order(api, name):
    settings, mod = RIGHT_WRAPPERS[name]
    app = app_for(api, mod)
    expected = plain(api, getattr(api, name)(make(api), **settings), plain_grid(app))
    unclipped = plain(api, make(api), plain_grid(app_for(api)))
    assert np.abs(expected[0] - unclipped[0]).max() > 0.01
    for train in orders(api, name):
        assert_same(train(secure_grid(app)), expected)


@pytest.mark.parametrize(("api", "name"), both(RIGHT_WRAPPERS))
def test_after_a_dropout_the_noise_is_that_of_a_plain_run_of_the_survivors(api, name):
    settings, mod = RIGHT_WRAPPERS[name]
    # No norm is reached, so every client's bit is the same.
    changes = {"noise_multiplier": 0.01}
    if settings is MOVING:
        changes |= {
            "clipped_count_stddev": 0.01,
            "initial_clipping_norm": 9.0,
            "clip_norm_lr": 1e-9,
        }
    app = app_for(api, mod)
    four = getattr(api, name)(make(api), **{**settings, **changes, "num_sampled_clients": 4})
    np.random.seed(1)  # Flower draws its noise from NumPy's global generator.
    expected = plain(api, four, plain_grid(app, 4))
    for train in orders(api, name, **changes):
        np.random.seed(1)
        assert_same(train(secure_grid(app, lost={4: MASK})), expected)


def test_a_wrapper_keeps_its_setting_after_a_dropout():
    strategy = stock.DifferentialPrivacyClientSideFixedClipping(make(stock), **FIXED)
    secure(stock, strategy, secure_grid(app_for(stock), lost={4: MASK}))
    assert strategy.num_sampled_clients == NODES


@pytest.mark.parametrize(("lost", "releases"), [({}, 2), ({4: MASK}, 0)])
def test_an_accountant_counts_only_rounds_of_all_its_clients(lost, releases):
    accounting = pytest.importorskip("flwr.supercore.privacy_accounting")
    rdp = pytest.importorskip("flwr.supercore.privacy_accounting.rdp_accountant")
    relation = accounting.NeighboringRelation.ADD_OR_REMOVE_ONE
    config = accounting.PrivacyConfig(
        1e-5, NODES, relation, accounting.SamplingMethod.NO_AMPLIFICATION
    )
    strategy = stock.DifferentialPrivacyClientSideFixedClipping(
        make(stock), 1.0, 1.0, NODES, accountant=rdp.RdpAccountant(config)
    )
    app = message_app([mods.fixedclipping_mod], count=lambda number: 1)
    arrays = secure(stock, strategy, secure_grid(app, lost=lost))
    # A run without a round gives no arrays, or from Flower 1.43 on the initial ones.
    trained = not all(map(np.array_equal, arrays, model()))
    assert (strategy.privacy_spent().num_releases, trained) == (releases, releases > 0)


@pytest.mark.parametrize(("api", "name"), [(a, n) for a in (stock, legacy) for n in RIGHT_MODS])
def test_a_mod_sees_the_plain_messages(api, name):
    app = app_for(api, name)
    assert_same(secure(api, make(api), secure_grid(app)), plain(api, make(api), plain_grid(app)))


@pytest.mark.parametrize("name", REFUSED_MODS)
def test_flowers_own_secure_aggregation_mods_are_refused(name):
    with pytest.raises(ValueError, match=name):
        SecureClientApp(app_for(legacy, name))

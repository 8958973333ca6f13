"""What a run's log says, from its summary to its last line."""

import io
import logging

import pytest
from flower_runs import (
    initial,
    legacy_app,
    message_app,
    run_legacy,
    secure_grid,
    start,
    warned,
)
from flwr.server import strategy as legacy
from flwr.serverapp.strategy import DifferentialPrivacyClientSideFixedClipping, FedAvg
from groupsecagg import SecureAggregation, SecureAggregationWorkflow
from groupsecagg._server.bridge.java_log import JavaLog
from one_java import one_java  # noqa: F401

MASK = "train.groupsecagg_mask"


def in_messages(grid_of, **settings):
    secure = SecureAggregation(FedAvg(), **settings)
    start(secure, grid_of(message_app()), 3)
    return secure


def inside_a_wrapper(grid_of, **settings):
    secure = SecureAggregation(FedAvg(), **settings)
    wrapper = DifferentialPrivacyClientSideFixedClipping(secure, 0.0, 1.0, 5)
    start(wrapper, grid_of(message_app()), 3)
    return secure


def in_legacy(grid_of, **settings):
    secure = SecureAggregationWorkflow(**settings)
    strategy = legacy.FedAvg(initial_parameters=initial())
    run_legacy(strategy, grid_of(legacy_app()), 3, fit_workflow=secure)
    return secure


each_route = pytest.mark.parametrize("train", [in_messages, inside_a_wrapper, in_legacy])


@each_route
def test_a_healthy_run_counts_its_rounds_once_and_warns_of_nothing(train, caplog):
    secure = train(secure_grid)
    assert caplog.text.count("3 of 3 rounds completed") == 1
    secure.close()
    assert caplog.text.count("rounds completed") == 1
    assert secure.completed_secure_rounds == 3
    assert not warned(caplog)


@each_route
def test_a_run_ends_with_the_commonest_reason_for_its_skipped_rounds(train, caplog):
    def grid_of(app):
        grids.append(secure_grid(app))
        return grids[0]

    grids = []
    secure = train(grid_of, listener=lambda _: grids[0].lost.update({0: MASK, 1: MASK}))
    assert secure.completed_secure_rounds == 1
    assert "1 of 3 rounds completed" in warned(caplog)[-1]
    assert "too few survivors" in warned(caplog)[-1]


@each_route
@pytest.mark.parametrize(("nodes", "settings", "needed"), [(2, {}, 3), (4, {"survivors": 6}, 6)])
def test_too_small_a_sample_is_not_trained_and_ends_in_one_error(
    train, nodes, settings, needed, caplog
):
    def grid_of(app):
        grids.append(secure_grid(app, nodes))
        return grids[0]

    grids = []
    assert train(grid_of, **settings).completed_secure_rounds == 0
    (error,) = warned(caplog, logging.ERROR)
    assert f"flwr federation simulation-config --num-supernodes={needed}" in error
    assert "min_train_nodes" in error and "allow_two_clients" in error
    assert not any(kind.startswith("train") for kind in grids[0].sent)


def test_the_summary_shows_the_survivors_colluders_and_design(caplog):
    SecureAggregation(FedAvg(), survivors=7, colluders=4, design="coded").summary()
    (line,) = [message for message in caplog.messages if "coded" in message]
    assert "7" in line and "4" in line


def test_javas_lines_reach_flowers_logger_at_their_level_and_in_order(caplog):
    def listener(report):
        logged.extend((r.levelname, r.getMessage()) for r in caplog.records if r.name == "flwr")

    logged = []
    start(SecureAggregation(FedAvg(), range=1e-3, listener=listener), secure_grid(message_app()), 1)
    assert {level for level, text in logged if "clipped to the range" in text} == {"WARNING"}


def test_a_stack_trace_has_the_level_of_its_entry_and_other_output_is_printed(caplog, capsys):
    trace = ["java.io.IOException: no", "\tat a.B.c(B.java:1)", "Caused by: a.D", "\t... 3 more"]
    lines = ["[INFO] 100%", "[WARN] failed", *trace, "accuracy 0.9\0", 'Exception in thread "a"']
    JavaLog(io.StringIO("\n".join(lines))).join()
    assert [r.levelname for r in caplog.records] == ["INFO", *["WARNING"] * 5, "ERROR"]
    assert caplog.messages[:6] == ["100%", "failed", *trace]
    assert "accuracy 0.9\n" in capsys.readouterr().err

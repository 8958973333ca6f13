"""secure_sum with Python clients. SecureSumTest.java has the same for Java, and more failures."""

import logging
from fractions import Fraction

import audit_logs
import ml_dtypes
import numpy as np
import pytest
from client_rig import Node, federate, message, own_tickets, record, values  # noqa: F401
from flwr.app import ConfigRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from groupsecagg import Privacy, SecureClientApp, secure_sum
from groupsecagg._audit import reader, summary
from groupsecagg._core import limits
from groupsecagg._server.bridge.child import Child
from groupsecagg._server.bridge.grid import PromptGrid
from groupsecagg._server.queries import query_history
from groupsecagg._server.secure_grid import SecureGrid
from local_grid import FIRST_NODE, LocalGrid
from one_java import one_java  # noqa: F401

SITES = 4
LEAST, MOST = -(2**63), 2**63 - 1


@pytest.fixture
def own_java(monkeypatch):
    """Start Java for each call, as in use. A shared process would remember the earlier sums."""
    monkeypatch.setattr("groupsecagg._server.queries.secure_sum.Child", Child)


def answering(reply):
    """Return an app that answers a query with the records that `reply` makes of its number."""
    app = ClientApp()

    @app.query()
    def _(request, context):
        return Message(RecordDict(reply(context.node_config.get("number"))), reply_to=request)

    return app


def grid_of(reply, lost=None, configs=(), **settings):
    grid = LocalGrid([SecureClientApp(answering(reply), **settings)] * SITES, lost)
    for (_, context), config in zip(grid._nodes.values(), configs, strict=False):
        context.node_config.update(config)
    return grid


def metric(value):
    return {"stats": MetricRecord({"n": value})}


def total_of(*terms):
    grid = grid_of(lambda k: {"ages": record({"bins": terms[k]})})
    return secure_sum(grid, RecordDict()).totals["ages"]["bins"].numpy()


def test_totals_have_the_replies_names_and_nothing_leaves_beside_them():
    def reply(k):
        arrays = {
            "z": np.array([[200, k], [0, 1]], "u1").T,
            "flag": np.True_,
            "empty": np.zeros((0, 3), "f4"),
            "half": np.array([k, 3], ml_dtypes.bfloat16),
            "swapped": np.array([-k], ">i2"),
        }
        stats = {"n": 2**53 + k, "counts": [k, -k], "none": [], "rows": 2.0 * k if k else 0}
        notes = ConfigRecord({"patient": "Ada"})
        return {"ages": record(arrays), "stats": MetricRecord(stats), "notes": notes}

    grid = grid_of(reply)
    result = secure_sum(grid, RecordDict())
    ages = values(result.totals["ages"])
    assert [(name, array.dtype.name, array.tolist()) for name, array in ages.items()] == [
        ("z", "int64", [[800, 0], [6, 4]]),
        ("flag", "int64", 4),
        ("empty", "float64", []),
        ("half", "float64", [6, 12]),
        ("swapped", "int64", [-6]),
    ]
    assert ages["empty"].shape == (0, 3)
    stats = dict(result.totals["stats"])
    assert stats == {"n": 2**55 + 6, "counts": [6, -6], "none": [], "rows": 12}
    assert (type(stats["n"]), type(stats["rows"])) == (int, float)
    assert list(result.totals) == ["ages", "stats"]
    assert result.report.survivors == grid.get_node_ids()
    assert {name for reply in grid.received for name in reply.content} == {"groupsecagg"}


def test_integers_are_exact_to_the_ends_of_their_types():
    terms = [MOST, LEAST, MOST], [MOST, LEAST, LEAST], [LEAST, MOST, 0], [1, 1, 0]
    assert total_of(*terms).tolist() == [MOST, LEAST, -1]
    assert total_of(*np.array([2**64 - 4, 1, 1, 1], "u8")).tolist() == 2**64 - 1
    assert total_of(np.uint64(2**63), -1, np.int8(-128), True).tolist() == 2**63 - 128
    assert total_of(np.uint64(2**64 - 1), LEAST, LEAST, 2.0).tolist() == 1
    with pytest.raises(ValueError, match="'ages/bins' does not fit in int64") as error:
        total_of(MOST, 1, 0, 0)
    assert error.value.code == "total-overflow"


def test_a_float_term_is_within_its_bound_at_every_size():
    random = np.random.default_rng(1)
    sizes = np.ldexp(random.uniform(-1, 1, 20_000), random.integers(-90, 55, 20_000))
    term = np.concatenate([[0, -0.0, 5e-324, 2.0**54, -(2.0**54), 0.5, 2**52 - 0.5], sizes])
    total = total_of(term, *np.zeros((3, len(term))))
    assert np.all(np.abs(total - term) <= np.maximum(1e-21, 1e-12 * np.abs(term)))


def test_a_tiny_term_does_not_show_beside_large_ones():
    large, zeros = np.full(1000, 1000.5), np.zeros(1000)
    # What is left is the blur. Were it on the grid of float64, a tiny term could be read below it.
    left = total_of(large, -large, zeros, zeros)
    assert sum(Fraction(x) % Fraction(np.spacing(1000.5)) == 0 for x in left) < 3
    assert 1e-10 < np.abs(left).max() < 2e-9


def test_a_vector_may_span_segments():
    terms = np.random.default_rng(2).integers(LEAST // SITES, MOST // SITES, (SITES, 530_000))
    assert np.array_equal(total_of(*terms), terms.sum(0))


@pytest.mark.parametrize(
    ("odd", "code", "words"),
    [
        (metric([1.5]), "schema-mismatch", "'stats/n' is a list of 1"),
        ({"other": MetricRecord({"n": 1.5})}, "schema-mismatch", "'stats/n' is missing"),
        (metric(float("nan")), "unusable-update", "'stats/n' holds NaN"),
        (metric([-np.inf]), "unusable-update", "'stats/n' holds NaN or infinity"),
        (metric(2.0**55), "unusable-update", "'stats/n' holds a float above 2^54"),
        (metric(2**63), "unusable-update", "'stats/n' holds an integer that does not fit"),
        ({}, "unusable-update", "the reply holds nothing to sum"),
        ({"a": record({"b": ["Ada"]})}, "unusable-update", "tensor 'a/b' has the type"),
    ],
)
def test_a_reply_that_cannot_be_summed_names_its_node_and_entry(odd, code, words):
    grid = grid_of(lambda k: odd if k == 2 else metric(1.5))
    with pytest.raises(ValueError) as error:
        secure_sum(grid, RecordDict())
    assert f"Node {FIRST_NODE + 2}: {words}" in str(error.value)
    assert error.value.code == code
    assert set(grid.sent) == {"query.groupsecagg"}


def test_a_reply_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "QUERY_VALUES", 2)
    with pytest.raises(ValueError, match="has 3 values in 1 entries, and a sum takes at most 2"):
        total_of(*np.zeros((SITES, 3)))


@pytest.mark.parametrize("step", ["query.groupsecagg", "train.groupsecagg_mask"])
def test_a_missing_node_is_an_error_unless_dropouts_are_allowed(step, own_java):
    grid = grid_of(lambda k: metric(10**k), {1: step})
    with pytest.raises(ValueError, match=f"Node {FIRST_NODE + 1}: Node Unavailable"):
        secure_sum(grid, RecordDict())
    assert grid.sent.count("query.groupsecagg") == SITES
    result = secure_sum(grid, RecordDict(), survivors=3)
    assert result.totals["stats"]["n"] == 1101
    assert list(result.report.dropouts) == [FIRST_NODE + 1]
    fewer, *differing = result.report.warnings
    assert "3 of the 4 sites" in fewer
    assert len(differing) == step.endswith("mask"), "a late reply could complete the first sum"


def test_the_handler_gets_the_content_and_only_the_named_nodes_are_asked():
    app = ClientApp()

    @app.query("scaled")
    def _(request, context):
        scale = request.content["config"]["by"] * int(request.content["grid"]["t"].numpy()[1])
        return Message(RecordDict(metric(scale * context.node_config["number"])), reply_to=request)

    grid = LocalGrid([app, *[SecureClientApp(app)] * 3])
    content = RecordDict({"config": ConfigRecord({"by": 5}), "grid": record({"t": [1, 2]})})
    with pytest.raises(ValueError, match=f"node_ids.*Node {FIRST_NODE}: .* not wrapped.*0.3.0"):
        secure_sum(grid, content, message_type="query.scaled")
    # A strategy's own start gets a grid that would take the mask requests for training.
    own = SecureGrid(grid, None, None)
    result = secure_sum(own, content, message_type="query.scaled", node_ids=grid.get_node_ids()[1:])
    assert result.totals["stats"]["n"] == 60


def announced(reply):
    """Return a client's key announcement, without its key and its CRC."""
    grid = grid_of(lambda k: reply)
    secure_sum(grid, RecordDict())
    return grid.received[0].content["groupsecagg"]["packet-3"][68:-4]


def test_the_order_of_metrics_is_not_announced():
    first, second = {"flu": 9, "gout": 1}, {"gout": 9, "flu": 1}
    assert announced({"stats": MetricRecord(first)}) == announced({"stats": MetricRecord(second)})


def test_the_type_of_a_term_is_not_announced():
    # The sum of no rows is the integer 0, which would tell a server that none matched its query.
    assert announced(metric(sum([]))) == announced(metric(sum([77.5])))
    arrays = ({"ages": record({"bins": np.zeros(2, dtype)})} for dtype in ("u8", "i4", "f4"))
    assert len(set(map(announced, arrays))) == 1


def test_members_take_part_once_they_agree_and_their_failures_are_counted(tmp_path):
    configs = federate(tmp_path, SITES, 2, maxFailures=1)
    file = tmp_path / "federation.json"
    with pytest.raises(ValueError, match="set mask_queries=True"):
        secure_sum(grid_of(metric, configs=configs), RecordDict(), federation=file)
    grid = grid_of(metric, configs=configs, mask_queries=True)
    for survivors in None, 3:
        result = secure_sum(grid, RecordDict(), federation=file, survivors=survivors)
        assert result.totals["stats"]["n"] == 6
    grid = grid_of(lambda k: metric(k or np.nan), configs=configs, mask_queries=True)
    for words in "the app failed; see the client's log$", "has stopped after 1":
        with pytest.raises(ValueError, match=words):
            secure_sum(grid, RecordDict(), federation=file)


def test_a_client_with_noise_refuses():
    grid = grid_of(metric, privacy=Privacy(1, 1), mask_queries=True)
    with pytest.raises(ValueError, match="answers no query"):
        secure_sum(grid, RecordDict())


def test_a_plain_query_is_answered_with_one_warning(caplog):
    node = Node(answering(lambda k: metric(7)))
    with caplog.at_level(logging.WARNING, "flwr"):
        assert [node(message("query")).content["stats"]["n"] for _ in range(2)] == [7, 7]
    assert ["leave in the clear" in line for line in caplog.messages] == [True]


def test_the_audit_log_names_the_totals(tmp_path):
    file = tmp_path / "audit.jsonl"
    secure_sum(grid_of(metric, audit_log=file), RecordDict())
    lines = audit_logs.lines(file)
    assert [line["clear"] for line in lines] == [{}] * 2 * SITES
    masked = {"tensors": 1, "parameters": 1, "metrics": [], "totals": ["stats/n"]}
    assert lines[-1]["masked"] == masked
    assert ("", "4 x 1 value for the totals stats/n") in summary.rows(reader.read(file), 1e-5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"message_type": "train"}, "message_type must be query"),
        ({"node_ids": []}, "node_ids must name some nodes"),
        ({"node_ids": [1, 2]}, "allow_two_clients"),
        ({"survivors": 5}, "4 can take part and 5 must survive"),
        ({"colluders": 3}, "4 can take part and 5 must survive"),
        ({"timeout": -1}, "timeout must be"),
    ],
)
def test_impossible_settings_are_refused_before_anything_is_sent(settings, words):
    grid = grid_of(metric)
    with pytest.raises(ValueError, match=words):
        secure_sum(grid, RecordDict(), **settings)
    assert grid.sent == []


def test_a_query_in_another_order_is_the_same_query():
    grid, entries = grid_of(metric), [("from", 2020), ("to", 2021)]
    first, second = (RecordDict({"c": ConfigRecord(dict(e))}) for e in (entries, entries[::-1]))
    assert not query_history.note(grid, "query", first, [1, 2, 3])
    assert query_history.note(grid, "query", second, [1, 2, 4])


def test_a_second_sum_of_a_query_over_other_nodes_is_warned_of(own_java):
    app = ClientApp()
    app.query()(
        lambda message, _: Message(RecordDict({"m": MetricRecord({"n": 1})}), reply_to=message)
    )
    grid = LocalGrid([SecureClientApp(app)] * 4)
    four, three = grid.get_node_ids(), grid.get_node_ids()[:3]
    other = RecordDict({"config": ConfigRecord({"year": 2020})})
    calls = [(RecordDict(), four), (RecordDict(), four), (other, three), (RecordDict(), three)]
    warnings = [secure_sum(grid, query, node_ids=nodes).report.warnings for query, nodes in calls]
    assert warnings[:3] == [[], [], []]
    assert "an earlier sum of this query had other nodes" in warnings[3][0]
    assert secure_sum(grid, RecordDict(), node_ids=three).report.warnings == warnings[3]


def test_a_sum_that_is_interrupted_after_masking_is_remembered(own_java, monkeypatch):
    grid = grid_of(metric)
    pull = grid.pull_messages

    def interrupted(ids):
        if "train.groupsecagg_mask" in grid.sent:
            raise KeyboardInterrupt
        return pull(ids)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(grid, "pull_messages", interrupted)
        secure_sum(grid, RecordDict())
    result = secure_sum(grid, RecordDict(), node_ids=grid.get_node_ids()[:3])
    assert result.report.warnings == [query_history.WARNING]


def test_a_strategys_grid_shares_the_history_of_the_runs_own(own_java):
    grid = grid_of(metric)
    secure_sum(grid, RecordDict())
    own = SecureGrid(PromptGrid(grid), None, None)
    result = secure_sum(own, RecordDict(), node_ids=grid.get_node_ids()[:3])
    assert result.report.warnings == [query_history.WARNING]

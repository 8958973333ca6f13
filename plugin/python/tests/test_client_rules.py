"""What version 2 adds to the refusals: forms, hidden metrics, ledgers, noise and early keys."""

import asyncio
import copy
import tempfile

import numpy as np
import pytest
from client_rig import Node, federate, message, own_tickets, record, training  # noqa: F401
from flwr.app import Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from groupsecagg import Privacy
from groupsecagg._storage.ledger import Ledger
from scripted_server import Fields, Refused, ScriptedServer, blob, moved, tensor, u32

LOSS = blob(b"") + blob(b"loss") + u32(0, 1)
BUDGET = Privacy(1, epsilon=8, delta=1e-5, rounds=2)


def refused(reason):
    return pytest.raises(Refused, match=reason)


def fail(model):
    raise KeyError("patient 17")


def serving(app, version=2, config=None, **settings):
    server = ScriptedServer(version, 5, 4, 1)
    server.nodes = [Node(app, config, **settings) for _ in server.all]
    server.round = 1
    return server


@pytest.fixture
def strict(tmp_path):
    return ScriptedServer.federated(2, tmp_path, 5, 4, 1, 2, maxFailures=2, maxWeight=0.6)


@pytest.fixture
def ahead():
    """A server that holds a hello for the next round from each client."""
    server = ScriptedServer(2, 5, 4, 1)
    server.later = True
    server.next_round().mask_all()
    server.members, server.round = dict(server.ahead), 2
    return server


def at_once(server, k):
    return server.masked(k, server.deliver(k, server.invitation(mask=server.mask_request())))


@pytest.mark.parametrize(
    "app",
    [
        training(moved, 2.5),
        training(lambda model: {"adapter": model["w"]}),
        training(lambda model: {"w": model["w"][:5]}),
        training(lambda model: {"w": model["w"].astype("i4")}),
    ],
)
def test_version_1_is_not_offered_for_what_it_cannot_carry(app):
    with refused("upgrade the server"):
        serving(app, version=1).train(0)
    server = serving(app)
    assert "packet" not in server.train(0)["groupsecagg"]
    server.version, server.members = 1, {}
    with refused("did not offer"):
        server.mask(0)


@pytest.mark.parametrize("settings", [{"hide_metrics": True}, {"privacy": Privacy(1, 1)}])
def test_a_server_of_version_1_is_refused_before_training(settings):
    with refused("need version 2"):
        serving(training(fail), version=1, **settings).train(0)


def test_the_mask_request_fixes_the_version():
    server = ScriptedServer(2, 5, 4, 1).next_round().mask_all()
    server.version = 1
    with refused("another round"):
        server.unmask(0, server.all)


@pytest.mark.parametrize(
    "tensors",
    [
        [tensor("v", "float32", 40)],
        [tensor("w", "float32", 4, 10)],
        [tensor("w", "int32", 40)],
        [tensor("w", "float32", 40), tensor("v", "float32", 2**27)],
    ],
)
def test_a_form_with_other_tensors_is_refused(tensors):
    server = ScriptedServer(2, 5, 4, 1).next_round()
    server.tensors = tensors
    with refused("not those that the round is for"):
        server.mask(0)


def test_fits_says_one_bit_unless_the_client_hides_or_has_a_federation(tmp_path):
    def fits(limit, config=None, **settings):
        server = serving(training(moved), config=config, **settings)
        server.proposed = {"w": limit}
        hello = Fields(server.train(0)["groupsecagg"]["packet-2"])
        hello.member(2)
        return [hello.number(), hello.number()][1]

    assert (fits(0.26), fits(0.24)) == (1, 0)
    assert fits(0.24, hide_metrics=True) == fits(0.24, federate(tmp_path, 3)[0]) == 1


def test_hidden_metrics_leave_only_with_clients_who_all_hide_theirs():
    server = serving(training(moved, 7, loss=0.5), hide_metrics=True)
    server.nodes[4].settings = {}
    reply = server.train(0)
    assert list(reply) == ["metrics", "groupsecagg"]
    assert dict(reply["metrics"]) == {"num-examples": 7}
    server.next_round().metrics = [LOSS]
    with refused("clients that show theirs"):
        server.mask(0)
    server.nodes[4].settings = {"hide_metrics": True}
    assert server.next_round().mask_all().unmask(0, server.all)


@pytest.mark.parametrize(
    "app", [training(fail), training(lambda model: {"w": model["w"] * np.nan}), training(moved, -3)]
)
def test_while_hiding_all_failures_look_alike(app):
    with refused("^the app failed; see the client's log$"):
        serving(app, hide_metrics=True).train(0)


@pytest.mark.parametrize("kind", ["evaluate", "query.any", "get_properties"])
def test_while_hiding_or_private_nothing_is_evaluated_in_the_clear(kind):
    reason = Node(training(fail), hide_metrics=True)(message(kind)).error.reason
    assert reason.startswith("this client hides its metrics")
    assert (
        "evaluates nothing"
        in Node(training(fail), privacy=Privacy(1, 1))(message(kind)).error.reason
    )


def test_an_evaluation_cannot_train_or_return_arrays():
    app = training(fail)
    counted = {"m": MetricRecord({"num-examples": 1})}
    app.evaluate()(lambda m, context: Message(RecordDict({**m.content, **counted}), reply_to=m))
    server = serving(app)
    assert not server.deliver(0, server.invitation(category="evaluate")).array_records
    with refused("not for evaluation"):
        server.deliver(1, server.invitation(category="evaluate", **{"message-type": "train"}))
    with refused("not for training"):
        server.deliver(2, server.invitation(**{"message-type": "evaluate"}))


def test_a_strict_federation_refuses_version_1_and_a_narrow_range_for_integers(strict):
    strict.version, strict.round = 1, 1
    with refused("need version 2"):
        strict.train(0)
    strict.version = 2
    strict.nodes[0].app = training(lambda model: {"n": np.array([3])})
    strict.next_round().tensors = [tensor("n", "int64", 1)]
    with refused("a range of at least 1048576"):
        strict.mask(0)


def test_a_strict_federation_refuses_a_sum_that_is_nearly_one_update(strict):
    for node, examples in zip(strict.nodes, [40, 10, 10, 10, 10], strict=True):
        node.app = training(moved, examples)
    strict.next_round().mask_all().sign(0, strict.all)
    with refused("one member holds 66.7% of the weight"):
        strict.sign(1, [0, 1, 2, 3])


def test_failures_are_counted_across_runs_until_the_client_stops(strict):
    config = strict.nodes[0].context.node_config
    strict.next_round()
    for app, reason in [(fail, "app failed"), (fail, "app failed"), (moved, "stopped after 2")]:
        strict.nodes[0] = Node(training(app), config)
        with refused(reason):
            strict.train(0)
    Ledger(config["groupsecagg-identity"] + ".ledger").reset_failures()
    strict.next_round()


def test_only_a_round_that_all_must_survive_skips_confirmation(tmp_path):
    server = ScriptedServer.federated(2, tmp_path, 4, 4, 1)
    server.confirm = False
    assert server.next_round().mask_all().unmask(0, server.all)
    server.version = 1
    with refused("demands confirmed survivors"):
        server.next_round().mask(0)


def test_a_key_sent_ahead_masks_once_even_if_the_state_is_rolled_back(ahead):
    before = copy.deepcopy(ahead.nodes[0].context)
    for k in ahead.all:
        at_once(ahead, k)
    assert ahead.unmask(0, ahead.all)
    ahead.nodes[0].context = before
    with refused("no key waiting"):
        at_once(ahead, 0)


def test_a_key_sent_ahead_ends_with_the_next_invitation_and_with_its_run(ahead):
    ahead.deliver(0, ahead.invitation())
    ahead.round = 3
    with refused("no key waiting"):
        at_once(ahead, 0)
    ahead.run = bytes(16)
    with refused("no key waiting"):
        at_once(ahead, 1)


def test_without_a_folder_for_tickets_no_key_is_used_ahead(ahead, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    at_once(ahead, 0)
    ahead.members[0], ahead.round = ahead.ahead[0], 3
    with refused("no key waiting"):
        at_once(ahead, 0)


def test_a_round_of_two_exchanges_checks_counts_and_hellos(ahead):
    ahead.nodes[0].app = training(moved, 2.1)
    with refused("more than doubled"):
        at_once(ahead, 0)
    ahead.members[4] = ahead.members[4]._replace(ahead=0)
    with refused("mixes hellos"):
        at_once(ahead, 1)


def test_the_weight_rule_holds_for_the_true_counts_of_a_round_of_two_exchanges(strict):
    strict.later = True
    strict.next_round().mask_all()
    strict.members, strict.round = dict(strict.ahead), 2
    for node in strict.nodes[1:]:
        node.app = training(moved, 1e-6)
    for k in strict.all:
        at_once(strict, k)
    for k in strict.all:
        strict.sign(k, strict.all)
    with refused("one member holds 100.0%"):
        strict.unmask(1, strict.all)


def noisy(app, noise, **settings):
    server = serving(app, **settings)
    server.noise, server.ranges, server.packed = noise, [], []
    return server


@pytest.mark.parametrize("noise", [None, (1, 0.99), (1.01, 1)])
def test_weaker_noise_is_refused_before_training(noise):
    with refused("demands a noise multiplier of at least 1.0"):
        noisy(training(fail), noise, privacy=Privacy(1, 1)).train(0)


@pytest.mark.parametrize("later", [None, (1, 0.5)])
def test_the_noise_cannot_change_after_the_invitation(later):
    server = noisy(training(moved), (1, 1)).next_round()
    server.noise = later
    with refused("not that of its invitation"):
        server.mask(0)


def test_under_noise_nothing_in_the_clear_depends_on_the_app():
    def clear(app):
        server = noisy(app, (1, 1))
        reply = server.train(0)
        hello = Fields(reply["groupsecagg"].pop("packet-2"))
        return hello.member(2)[1:], hello.rest, reply.object_id

    def odd(request, context):
        content = {"mine": record({"v": [1]}), "m": MetricRecord({"num-examples": 0})}
        return Message(RecordDict(content), reply_to=request)

    other = ClientApp()
    other.train()(odd)
    nan = training(lambda model: {"w": model["w"] * np.nan})
    assert len({clear(a) for a in [training(moved, 7, loss=1), training(fail), nan, other]}) == 1


def test_the_budget_is_charged_at_masking_and_outlives_the_client(tmp_path, caplog):
    noise, file = (1, BUDGET.noise_multiplier), tmp_path / "ledger"
    with refused("cannot be used"):
        noisy(training(moved), noise, privacy=BUDGET).train(0)
    assert "needs a ledger" in caplog.text

    def run():
        server = noisy(training(moved), noise)
        server.nodes[0] = Node(training(moved), {"groupsecagg-ledger": str(file)}, privacy=BUDGET)
        return server.next_round()

    first, second, third = run(), run(), run()
    assert Ledger(file).spent() == 0
    first.mask(0), second.mask(0)
    with refused("budget is spent"):
        third.mask(0)
    with refused("budget is spent"):
        run()


@pytest.mark.parametrize("kind", [SystemExit, asyncio.CancelledError, MemoryError])
def test_no_kind_of_failure_shows_under_noise(kind):
    def throw(model):
        raise kind

    assert noisy(training(throw), (1, 1)).next_round().mask(0)


def test_an_underflow_is_no_refusal_whatever_mode_the_app_set():
    def tiny(model):
        values = np.full(model["w"].shape, 1e-300)
        values.flat[0] = 1e100
        return {"w": values}

    server = noisy(training(tiny), (1, 1)).next_round()
    with np.errstate(all="raise"):
        assert server.mask(0)


def test_a_member_adds_no_noise_that_it_did_not_agree_to(tmp_path):
    with refused("noise that it agreed to"):
        noisy(training(fail), (1, 1e-6), config=federate(tmp_path, 3, 2)[0]).train(0)


def test_a_setting_weaker_than_the_federations_is_refused(tmp_path, caplog):
    config = federate(tmp_path, 3, 2, privacy={"clipNorm": 1, "noiseMultiplier": 2})[0]
    with refused("cannot be used"):
        noisy(training(fail), (1, 2), config=config, privacy=Privacy(1, 1)).train(0)
    assert "weaker than the federation's" in caplog.text
    with refused("at least 2.0"):
        noisy(training(fail), (1, 1), config=config).train(0)

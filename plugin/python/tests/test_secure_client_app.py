"""What SecureClientApp lets through, keeps and erases."""

import subprocess
import sys

import numpy as np
import pytest
from client_rig import Node, federate, message, record, training
from flwr.app import ConfigRecord, Message, MetricRecord, RecordDict
from flwr.client import NumPyClient
from flwr.client.mod import secaggplus_mod
from flwr.clientapp import ClientApp
from groupsecagg import SecureClientApp
from scripted_server import MODEL, TYPES, Refused, ScriptedServer, moved


@pytest.fixture(params=[1, 2])
def server(request):
    server = ScriptedServer(request.param, 3, 3, 0)
    server.round = 1
    return server


def refusal(server, app, config=None):
    server.nodes[0] = Node(app, config)
    with pytest.raises(Refused) as caught:
        server.train(0)
    assert len(server.nodes[0].held()) < 250, "nothing of the round is left"
    return str(caught.value)


def test_only_wraps_one_plain_app():
    with pytest.raises(TypeError, match="ClientApp"):
        SecureClientApp(ClientApp)
    with pytest.raises(ValueError, match="wrap it once"):
        SecureClientApp(SecureClientApp(ClientApp()))
    with pytest.raises(ValueError, match="secaggplus_mod; remove it"):
        SecureClientApp(ClientApp(mods=[secaggplus_mod]))
    with pytest.raises(TypeError, match="True or False"):
        SecureClientApp(ClientApp(), allow_two_clients="false")


def test_a_client_loads_nothing_of_the_server():
    code = "import sys; from groupsecagg import SecureClientApp; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "groupsecagg._client.secure_client_app" in loaded
    assert not [name for name in loaded if name.startswith("groupsecagg._server")]


def test_the_app_sees_a_plain_request_with_its_mods_and_lifespan(server):
    seen = []

    def mod(request, context, call_next):
        seen.append((request.metadata.message_type, list(request.content)))
        return call_next(request, context)

    server.nodes[0] = Node(training(moved, 7, [mod], loss=0.5))

    @SecureClientApp(server.nodes[0].app).lifespan()
    def lifespan(context):
        seen.append("enter")
        yield
        seen.append("exit")

    reply = server.train(0)
    assert seen == ["enter", ("train", ["arrays"]), "exit"]
    assert dict(reply["metrics"]) == {"num-examples": 7, "loss": 0.5}
    assert reply["groupsecagg"]["arrays-name"] == "arrays"
    assert not reply.array_records


@pytest.mark.parametrize("kind", ["train", "train.custom", "get_parameters", "system"])
def test_plain_training_is_refused_before_the_app_runs(kind):
    reply = Node(ClientApp(lambda context: pytest.fail("the app ran")))(message(kind))
    assert "never sends its update in the clear" in reply.error.reason
    assert ("initial_parameters" in reply.error.reason) == (kind == "get_parameters")


@pytest.mark.parametrize("kind", ["evaluate", "query"])
def test_other_replies_pass_without_arrays(kind):
    inner = ClientApp()
    getattr(SecureClientApp(inner), kind)()(lambda m, context: Message(m.content, reply_to=m))
    assert Node(inner)(message(kind, {"m": MetricRecord({"a": 1})})).content["m"]["a"] == 1
    reply = Node(inner)(message(kind, {"a": record(MODEL), "m": MetricRecord({"a": 1})}))
    if kind == "query":
        assert "holds arrays" in reply.error.reason
    else:
        assert list(reply.content) == ["m"]


def test_the_log_says_once_that_an_evaluations_arrays_are_not_sent(caplog):
    inner = ClientApp()
    inner.evaluate()(lambda m, context: Message(m.content, reply_to=m))
    node = Node(inner)
    for _ in range(3):
        node(message("evaluate", {"a": record(MODEL)}))
    assert caplog.text.count("are not sent") == 1


@pytest.mark.parametrize("kind", [ValueError, KeyError, SystemExit])
def test_an_exceptions_text_stays_in_the_clients_log(server, kind, caplog):
    def fail(model):
        raise kind("patient 17")

    expected = f"training threw {kind.__name__}; see the client's log"
    assert refusal(server, training(fail)) == expected
    assert "patient 17" in caplog.text


@pytest.mark.parametrize(
    ("trained", "examples", "reason"),
    [
        ({"w": np.full(40, np.nan, "f4")}, 1, "'w' holds NaN or infinity"),
        ({"w": np.full(40, np.inf, "f4")}, 1, "'w' holds NaN or infinity"),
        ({"w": np.zeros(40, "c8")}, 1, "'w' has the type complex64"),
        (MODEL, 0, "sits this round out"),
        (MODEL, -1, "fix num-examples"),
        (MODEL, float("nan"), "fix num-examples"),
        (MODEL, 10**13, "fix num-examples"),
        (MODEL, [1], "the example count is missing"),
    ],
)
def test_unusable_replies_are_refused(server, trained, examples, reason):
    assert reason in refusal(server, training(lambda model: trained, examples))


def test_a_numpy_client_that_cannot_fit_is_a_failure(server):
    class Idle(NumPyClient):
        pass

    request = server.invitation()
    request.content["fitins.parameters"] = request.content.pop("arrays")
    request.content["fitins.config"] = ConfigRecord()
    server.nodes[0] = Node(ClientApp(lambda context: Idle().to_client()))
    with pytest.raises(Refused, match="implements fit"):
        server.deliver(0, request)


def test_the_app_can_neither_read_nor_spoil_the_round(server):
    app = server.nodes[0].app

    @app.query()
    def query(request, context):
        names = ConfigRecord({"names": list(context.state)})
        context.state = RecordDict({"own": names, "groupsecagg.trained": ConfigRecord()})
        return Message(RecordDict({"state": names}), reply_to=request)

    server.next_round()
    assert server.deliver(0, message("query"))["state"]["names"] == []
    server.mask_all()
    assert server.deliver(0, message("query"))["state"]["names"] == ["own"]
    assert server.unmask(0, server.all)


def test_the_update_and_the_secrets_are_erased_as_soon_as_they_can_be(server):
    def secrets(k, *names):
        state = server.nodes[k].context.state
        held = state.get("groupsecagg.key-pair") or state["groupsecagg.masked"]
        found = [held[name] for name in names]
        return [s for item in found for s in (item if isinstance(item, list) else [item]) if s]

    def held(k, candidates):
        assert candidates
        return [secret in server.nodes[k].held() for secret in candidates]

    server.next_round()
    before = [moved(MODEL)["w"].tobytes(), *secrets(0, "agreement_key")]
    assert all(held(0, before))
    server.mask_all()
    assert not any(held(0, before))

    after = [secrets(k, "own_share", "incoming_keys") for k in (0, 1)]
    assert all(held(0, after[0]) + held(1, after[1]))
    server.unmask(0, server.all)
    with pytest.raises(Refused, match="short"):
        server.unmask(1, [1])
    assert not any(held(0, after[0]) + held(1, after[1]))


def test_a_message_delivered_again_gets_the_same_reply_and_no_second_run(server):
    runs = []
    server.nodes[0] = Node(training(lambda model: runs.append(1) or moved(model)))
    deliver = server.deliver

    def twice(k, request):
        first = deliver(k, request)
        assert deliver(k, request).object_id == first.object_id
        return first

    server.deliver = twice
    assert server.next_round().mask_all().unmask(0, server.all)
    assert runs == [1]


def test_an_old_message_id_does_not_buy_a_second_answer(server):
    server.next_round().mask_all()
    header = ConfigRecord({"packet": server.unmask_request(0, server.all)})
    request = message(TYPES[6], {"groupsecagg": header})
    server.deliver(0, request)
    header["packet"] = server.unmask_request(0, [0, 1])
    with pytest.raises(Refused, match="holds no update"):
        server.deliver(0, request)


def test_a_faulty_node_config_is_never_a_weaker_policy(server, tmp_path, caplog):
    (tmp_path / "other").mkdir()
    good, other = federate(tmp_path, 3)[0], federate(tmp_path / "other", 3)[0]
    file, identity = good
    app = training(lambda model: pytest.fail("the app ran"))
    for config, reason in [
        ({file: good[file]}, "give both"),
        ({identity: good[identity]}, "give both"),
        ({"groupsecagg_federation": good[file]}, "unknown key groupsecagg_federation"),
        (good | {file: True}, "must be a path"),
        (good | {file: str(tmp_path / "absent")}, "is not a file"),
        (good | {identity: other[identity]}, "not a member"),
    ]:
        caplog.clear()
        assert refusal(server, app, config).endswith("files cannot be used; see its log")
        assert reason in caplog.text


def test_the_runs_config_cannot_name_a_federation(server, tmp_path):
    server.nodes[0].context.run_config = federate(tmp_path, 3)[0]
    server.train(0)
    assert server.members[0].identity == b""


def test_an_infinity_that_only_the_global_model_has_is_blamed_on_it(server):
    server.model = {"w": np.full(40, -np.inf, "f4")}
    server.nodes[0] = Node(training(lambda model: MODEL))
    for k in server.all:
        server.train(k, server.model)
    with pytest.raises(Refused, match="'w' is not finite in the global model"):
        server.mask(0)
    assert len(server.nodes[0].held()) < 250, "nothing of the round is left"


def test_a_change_that_is_too_large_to_measure_is_refused(server):
    reason = refusal(server, training(lambda model: {"w": np.full(40, 1e191)}, examples=7))
    assert "changes by more than 1.0e+190" in reason
    assert "it has 7 examples" in reason

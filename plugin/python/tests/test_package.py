"""The Python package's refusals and failures."""

import pickle
import signal
import subprocess
import sys

import pytest
from flwr.app import ArrayRecord, Context, MetricRecord, RecordDict
from flwr.serverapp import strategy as stock
from groupsecagg import JavaError, SecureAggregation, java_server_app
from groupsecagg._server import odd_replies
from groupsecagg._server.round_tally import RoundTally


def test_impossible_settings_fail_when_configured(tmp_path):
    with pytest.raises(ValueError, match="colluders must be 0 to 2"):
        SecureAggregation(
            stock.FedAvg(), survivors=4, colluders=3, range=2, timeout=1.5, strict=True
        )
    with pytest.raises(ValueError, match="is not a file"):
        SecureAggregation(stock.FedAvg(), federation=tmp_path / "federation.json")


def test_an_impossible_setting_has_a_code_that_survives_pickling():
    with pytest.raises(ValueError) as caught:
        SecureAggregation(stock.FedAvg(), survivors=4, colluders=3)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert copy.code and (copy.code, str(copy)) == (caught.value.code, str(caught.value))


def test_the_commonest_failure_is_found_by_its_code(caplog):
    tally = RoundTally("min_train_nodes")
    for text, code in [("first", "rare"), ("one wording", "common"), ("another", "common")]:
        tally.begin(5, 3)
        tally.record(text, code)
    tally.log()
    assert caplog.messages[-1].endswith(": another")


@pytest.mark.parametrize("compiled", [True, False])
def test_a_client_warns_once_if_its_crc_is_not_compiled(compiled):
    hide = "" if compiled else "import sys; sys.modules['google_crc32c.cext'] = None; "
    wrap = (
        "import flwr, groupsecagg" + "; groupsecagg.SecureClientApp(flwr.clientapp.ClientApp())" * 2
    )
    done = subprocess.run([sys.executable, "-c", hide + wrap], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("in place of Alpine") == (0 if compiled else 1)


def test_missing_java_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(JavaError, match="install Java 17"):
        SecureAggregation(stock.FedAvg())


def test_a_child_that_cannot_start_is_quoted(monkeypatch):
    monkeypatch.setenv("JAVA_OPTS", "-Xmx1k")
    with pytest.raises(JavaError, match="heap"):
        SecureAggregation(stock.FedAvg())


@pytest.mark.parametrize(
    ("fate", "message"), [(signal.SIGKILL, "code -9"), (signal.SIGSTOP, "silent")]
)
def test_a_dead_or_frozen_child_is_an_error_not_a_hang(fate, message):
    with SecureAggregation(stock.FedAvg(fraction_train=0.0)) as strategy:
        strategy._rounds.relay._child._socket.settimeout(3)
        strategy._rounds.relay._child._process.send_signal(fate)
        with pytest.raises(JavaError, match=message):
            strategy.configure_train(1, ArrayRecord(), {}, None)


def test_a_missing_server_class_is_named():
    with pytest.raises(ValueError, match=r"com\.example\.Absent was not found"):
        java_server_app("com.example.Absent")(None, Context(1, 1, {}, RecordDict(), {}))


def test_one_odd_reply_cannot_make_a_stock_strategy_raise():
    def content(name, **metrics):
        return RecordDict(
            {name: ArrayRecord(), f"{name}-metrics": MetricRecord({"num-examples": 1, **metrics})}
        )

    contents = [content("odd", loss=[1.0], mine=1), content("a", loss=1.0), content("a", loss=2.0)]
    contents[0]["second"] = MetricRecord({"num-examples": 2})
    odd_replies.make_consistent(contents, "num-examples", own_records=True)
    assert [dict(c) for c in contents] == [dict(content("a"))] * 3

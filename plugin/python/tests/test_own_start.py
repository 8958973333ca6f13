"""A strategy's own start runs with secure rounds inside, and gives what it gives in the plain."""

import copy
import pickle

import pytest
from flower_runs import assert_same, message_app, plain_grid, secure_grid, start, warned
from flwr.app import ArrayRecord, ConfigRecord, Message, RecordDict
from flwr.serverapp.strategy import DifferentialPrivacyClientSideFixedClipping, FedAvg, Result
from flwr.serverapp.strategy.strategy_utils import aggregate_arrayrecords
from groupsecagg import SecureAggregation
from local_grid import model
from one_java import one_java  # noqa: F401

MASK = "train.groupsecagg_mask"


class Checkpoints(FedAvg):
    """Stops early, sends a config of its own, and saves itself."""

    def start(self, grid, initial_arrays, num_rounds):
        self.saved = 0
        config = ConfigRecord({"proximal-mu": 0.5})
        return super().start(grid, initial_arrays, 2, train_config=config, evaluate_fn=self.save)

    def save(self, number, arrays):
        assert pickle.loads(pickle.dumps(self)).saved == copy.deepcopy(self).saved
        self.saved += 1


class PushesAndPulls(FedAvg):
    def start(self, grid, arrays, num_rounds):
        for number in range(1, num_rounds + 1):
            messages = self.configure_train(number, arrays, ConfigRecord(), grid)
            waiting = {i for message in messages for i in grid.push_messages([message])}
            replies = []
            while waiting:
                for reply in grid.pull_messages(list(waiting)):
                    waiting.remove(reply.metadata.reply_to_message_id)
                    replies.append(reply)
            arrays = self.aggregate_train(number, replies)[0] or arrays
        return Result(arrays)


class AllByHand(FedAvg):
    keep = slice(None)

    def start(self, grid, arrays, num_rounds):
        for _ in range(num_rounds):
            content = RecordDict({"arrays": arrays, "config": ConfigRecord()})
            messages = [Message(content, node, "train") for node in grid.get_node_ids()]
            contents = [reply.content for reply in grid.send_and_receive(messages)]
            arrays = aggregate_arrayrecords(contents[self.keep], "num-examples")
        return Result(arrays)


@pytest.mark.parametrize("kind", [Checkpoints, PushesAndPulls, AllByHand])
@pytest.mark.parametrize("two_exchanges", [False, True])
def test_an_own_start_gives_the_plain_model_in_silence(kind, two_exchanges, caplog):
    grid, secure = (
        secure_grid(message_app()),
        SecureAggregation(kind(), two_exchanges=two_exchanges),
    )
    assert_same(start(secure, grid, 3), start(kind(), plain_grid(message_app()), 3))
    assert "train" not in grid.sent
    assert not warned(caplog)
    assert "aggregate_train" not in vars(secure.strategy)


@pytest.mark.parametrize("hide", [False, True])
def test_an_own_start_gets_the_plain_metrics_and_those_of_the_round(hide):
    plain = Checkpoints().start(plain_grid(message_app()), ArrayRecord(model()), 9)
    grid = secure_grid(message_app(), hide_metrics=hide)
    result = SecureAggregation(Checkpoints()).start(grid, ArrayRecord(model()), 9)
    trained = result.train_metrics_clientapp[2]
    assert trained["groupsecagg.survivors"] == 5
    assert trained["loss"] == pytest.approx(plain.train_metrics_clientapp[2]["loss"])
    expected = dict(plain.evaluate_metrics_clientapp[2])
    assert dict(result.evaluate_metrics_clientapp[2]) == pytest.approx(expected)


@pytest.mark.parametrize("kind", [Checkpoints, PushesAndPulls])
def test_an_own_start_outlives_skipped_rounds(kind, caplog):
    secure = SecureAggregation(kind())
    start(secure, secure_grid(message_app(), lost={0: MASK, 1: MASK}))
    assert secure.completed_secure_rounds == 0
    assert "0 of 2 rounds completed" in warned(caplog)[-1]


def test_an_own_start_that_leaves_replies_out_is_warned(caplog):
    strategy = AllByHand()
    strategy.keep = slice(3)
    start(SecureAggregation(strategy), secure_grid(message_app()))
    (warning,) = warned(caplog)
    assert "AllByHand averages only 3 of the 5 replies" in warning


def test_central_noise_follows_a_dropout_under_an_own_start():
    class Noisy(DifferentialPrivacyClientSideFixedClipping):
        def start(self, *args):
            return super().start(*args)

    class Notes(FedAvg):
        def aggregate_train(self, server_round, replies):
            sizes.append(noisy.num_sampled_clients)
            return super().aggregate_train(server_round, replies)

    sizes, noisy = [], Noisy(Notes(), 0.1, 1.0, 5)
    start(SecureAggregation(noisy), secure_grid(message_app(), lost={4: MASK}), 1)
    assert (sizes, noisy.num_sampled_clients) == ([4], 5)


def test_the_strategys_attributes_and_methods_are_reached_through_the_wrapper():
    inner = Checkpoints()
    secure = SecureAggregation(inner)
    secure.fraction_evaluate, secure.saved = 0.0, 7
    secure.save(0, None)
    assert (inner.fraction_evaluate, inner.saved, secure.saved) == (0.0, 8, 8)
    del secure.saved
    assert not hasattr(secure, "saved")

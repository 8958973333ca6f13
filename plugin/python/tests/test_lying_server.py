"""What the Python client refuses of a server: the cases of Java's LyingServerTest."""

import os

import pytest
from client_rig import Node, training
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from groupsecagg._storage.identity import Identity
from scripted_server import MODEL, Refused, ScriptedServer, moved

OTHER_MODEL = {"w": MODEL["w"][::-1]}


@pytest.fixture(params=[1, 2])
def version(request):
    return request.param


@pytest.fixture
def plain(version):
    return ScriptedServer(version, 5, 4, 1).next_round()


@pytest.fixture
def pinned(version, tmp_path):
    return ScriptedServer.federated(version, tmp_path, 5, 4, 1).next_round()


def refused(reason):
    return pytest.raises(Refused, match=reason)


def signed(server, member, key, public):
    statement = server.start(1) + member.stated(server.version)
    return member._replace(identity=public, signature=key.sign(statement))


def test_an_honest_script_gets_its_answers(plain, pinned):
    for k in pinned.mask_all().all:
        pinned.sign(k, pinned.all)
    for server in (plain.mask_all(), pinned):
        assert len({server.unmask(k, server.all) for k in server.all}) == 5


@pytest.mark.parametrize("split", [3, 5, 7, 8, 9])
def test_with_confirmation_a_second_list_gets_no_answer(version, tmp_path, split):
    server = ScriptedServer.federated(version, tmp_path, 10, 8, 0).next_round().mask_all()
    lists = [server.all if k < split else server.all[1:] for k in server.all]
    for k in server.all:
        server.sign(k, lists[k])
    for k in server.all:
        if k < split and split >= 8:
            assert server.unmask(k, server.all)
        else:
            with refused("confirmed this survivor list"):
                server.unmask(k, lists[k])


def test_confirmation_cannot_be_skipped_repeated_or_changed(pinned):
    with refused("early"):
        pinned.mask_all().unmask(0, pinned.all)
    for k in pinned.all:
        pinned.sign(k, pinned.all)
    with refused("second"):
        pinned.sign(0, [0, 1, 2, 3])
    with refused("not the one this client confirmed"):
        pinned.unmask(0, [0, 1, 2, 3])


def test_a_second_instance_of_a_client_cannot_sign_from_a_colluders_place(pinned):
    colluder = Identity.load(pinned.nodes[4].context.node_config["groupsecagg-identity"])
    pinned.nodes[4] = Node(training(moved), dict(pinned.nodes[0].context.node_config))
    pinned.next_round()
    pinned.members[4] = signed(pinned, pinned.members[4], colluder, colluder.public_key)
    pinned.mask(0)
    with refused("lacks this client's key, identity"):
        pinned.mask(4)


def test_a_range_that_would_reveal_signs_is_refused(pinned):
    pinned.ranges = [1e-9]
    with refused("a range of at least 1.0"):
        pinned.mask(0)


@pytest.mark.parametrize("ranges", [[], [8.0, 8.0], [0.0], [float("nan")], [float("inf")]])
def test_each_tensor_needs_a_range(plain, ranges):
    plain.ranges, plain.packed = ranges, [0] * len(ranges)
    with refused("needs a range"):
        plain.mask(0)


def test_weaker_settings_are_refused(plain, pinned):
    pinned.confirm = False
    with refused("demands confirmed survivors"):
        pinned.mask(0)
    pinned.confirm = True
    for k, terms in [(1, [0, 5, 3, 1]), (2, [0, 5, 4, 0])]:
        pinned.terms = terms
        with refused("at least 4 survivors and 1 colluders"):
            pinned.mask(k)
    plain.terms = [0, 5, 2, 0]
    with refused("each client could compute the other's update"):
        plain.mask(0)
    plain.nodes[1].settings["allow_two_clients"] = True
    plain.mask(1)
    plain.terms = [0, 5, 4, 3]
    with refused("two honest updates"):
        plain.mask(2)
    plain.terms, plain.confirm = [0, 5, 4, 1], True
    with refused("needs an identity"):
        plain.mask(3)


def test_confirmation_needs_a_majority(version, tmp_path):
    with refused("raise survivors to 4"):
        ScriptedServer.federated(version, tmp_path, 6, 3, 0).next_round().mask(0)


def test_pads_the_paper_design_and_a_cohort_with_gaps_are_refused(plain):
    plain.terms = [1, 5, 4, 0]
    with refused("a Java client for the paper design"):
        plain.mask(0)
    plain.terms, plain.pad_set = [0, 5, 4, 1], bytes(32)
    with refused("a Python client has no pads"):
        plain.mask(1)
    plain.terms, plain.pad_set = [0, 6, 4, 1], b""
    with refused("all clients must use seeds"):
        plain.mask(2)
    plain.terms = [0, 6, 6, 1]
    with refused("the cohort of 5 is smaller"):
        plain.mask(3)


def test_swapped_keys_counts_and_strangers_are_refused(pinned):
    real, stranger = pinned.members[4], Ed25519PrivateKey.generate()
    lies = [
        (real._replace(public_key=os.urandom(32)), "swapped"),
        (real._replace(examples=1000), "swapped"),
        (signed(pinned, real, stranger, stranger.public_key().public_bytes_raw()), "not a member"),
        (pinned.members[0], "twice"),
    ]
    for k, (member, reason) in enumerate(lies):
        pinned.members[4] = member
        with refused(reason):
            pinned.mask(k)
    pinned.next_round().members[4] = real
    with refused("replayed"):
        pinned.mask(0)


@pytest.mark.parametrize(
    "key",
    [
        "00",
        "01",
        "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
        "ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
    ],
)
def test_low_order_public_key_is_refused(plain, key):
    plain.members[4] = plain.members[4]._replace(public_key=bytes.fromhex(key).ljust(32, b"\0"))
    with refused("low-order"):
        plain.mask(0)


def test_no_request_is_answered_twice(plain):
    with refused("already requested"):
        plain.train(0)
    with refused("second"):
        plain.mask_all().mask(0)
    plain.unmask(0, plain.all)
    with refused("holds no update"):
        plain.unmask(0, [0, 1, 2, 3])
    with refused("holds no update"):
        plain.mask(0)


def test_a_stale_or_damaged_request_changes_nothing(plain):
    stale = plain.mask_request()
    good = plain.next_round().mask_request()
    for header, reason in [
        (stale, "another round"),
        (good[:-1], "damaged"),
        (good[:50] + bytes([good[50] ^ 1]) + good[51:], "damaged"),
        (plain.confirm_request(plain.all), "misrouted"),
        (plain.packet(2, version=9), "protocol version 9"),
    ]:
        with refused(reason):
            plain.send(0, 2, header)
    assert plain.mask_all().unmask(0, plain.all)


def test_short_and_padded_lists_are_refused_and_end_the_round(plain):
    plain.mask_all()
    for k, survivors, reason in [
        (0, [0, 1, 2], "short"),
        (1, [0, 1, 2, 2], "padded"),
        (2, [0, 1, 2, 7], "padded"),
        (3, [3, 2, 1, 0], "out of order"),
        (4, [0, 1, 2, 3], "leaves out this client"),
        (0, plain.all, "holds no update"),
    ]:
        with refused(reason):
            plain.unmask(k, survivors)


def test_forged_replayed_and_redirected_boxes_are_refused(plain):
    old = plain.mask_all().boxes[4][0]
    boxes = plain.next_round().mask_all().boxes
    for k, box, reason in [
        (0, lambda i: old if i == 4 else boxes[i][0], "box of client 4 does not open"),
        (1, lambda i: bytes(len(old)) if i == 4 else boxes[i][1], "forged"),
        (2, lambda i: boxes[2][i], "does not open"),
        (3, lambda i: b"" if i == 4 else boxes[i][3], "missing"),
    ]:
        with refused(reason):
            plain.unmask(k, plain.all, box)


@pytest.mark.parametrize("lie", ["model", "scale"])
def test_different_models_or_scales_get_no_answer(plain, lie):
    if lie == "model":
        plain.nodes[4] = Node(training(moved))
        plain.train(4, OTHER_MODEL)
    for k in range(4):
        plain.mask(k)
    if lie == "model":
        plain.model = OTHER_MODEL
    else:
        plain.ranges = [1e-3]
    plain.mask(4)
    for k in plain.all:
        with refused("does not open"):
            plain.unmask(k, plain.all)


def test_a_model_other_than_the_rounds_is_refused_before_masking(plain):
    plain.nodes[0] = Node(training(moved))
    plain.train(0, OTHER_MODEL)
    with refused("different global model"):
        plain.mask(0)

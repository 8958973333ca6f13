"""The engine, against the shared vectors and against interpolation in plain integers."""

import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from groupsecagg._core import keys
from groupsecagg._core.field import Matrix, Q
from groupsecagg._core.scheme import CODED, COMPACT, PAPER, Engine
from groupsecagg._core.segments import Segments
from groupsecagg._core.wire.packet import Kind, Packet, PacketReader
from groupsecagg._core.wire.round_parameters import RoundParameters
from groupsecagg._core.wire.versions import VERSIONS
from scripted_server import u32

VECTORS = json.loads((Path(__file__).parents[3] / "docs/test-vectors.json").read_text())


@pytest.mark.parametrize(
    ("name", "design", "version", "colluders"),
    [("compact", COMPACT, 1, 1), ("sparse", COMPACT, 2, 1), ("coded", CODED, 2, 2)],
)
def test_engine_matches_the_vectors(monkeypatch, name, design, version, colluders):
    expected = VECTORS[name]
    monkeypatch.setattr(
        keys, "new_seed", iter(keys.split(bytes.fromhex(expected["coreSeeds"]))).__next__
    )
    clients = len(expected["shares"])
    engine = Engine(design, clients, clients - 2, colluders, version == 2)
    vector = np.zeros(4, np.uint32)
    shares = engine.mask(1, Segments(vector))
    assert vector.tolist() == expected["mask"]
    assert [share.hex() for share in shares] == expected["shares"]
    answers = [engine.answer(j, {1: share}, 2).tolist() for j, share in enumerate(shares)]
    assert answers == expected["answers"]


def interpolate(values, x):
    def weight(j):
        return math.prod((x - m) * pow(j - m, -1, Q) for m in values if m != j) % Q

    return sum(y.astype(np.int64) * weight(j) % Q for j, y in values.items()) % Q


def masks(answers, clients, colluders, version):
    if version == 1 and colluders > 0:
        return [interpolate(answers, clients + i) for i in range(len(answers) - colluders)]
    base = range(clients - len(answers), clients)
    anchors = {p: interpolate(answers, p) for p in base[:colluders]}
    return [interpolate(answers, p) - interpolate(anchors, p) for p in base[colluders:]]


@pytest.mark.parametrize(("design", "version"), [(COMPACT, 1), (COMPACT, 2), (CODED, 2)])
@pytest.mark.parametrize(
    ("clients", "survivors", "colluders", "symbols"),
    [
        (2, 2, 0, 1),
        (5, 5, 2, 9),
        (7, 4, 0, 50),
        (7, 4, 2, 70_001),
        (20, 16, 1, 70_001),
        (12, 9, 7, 33),
        (11, 9, 1, 2_100_000),
        (134, 132, 1, 5),
    ],
)
def test_answers_unmask_the_sum(design, version, clients, survivors, colluders, symbols):
    engine = Engine(design, clients, survivors, colluders, version == 2)
    size = engine.piece_size(symbols)
    chance = random.Random(clients)
    owners = chance.sample(range(clients), min(survivors, 5))
    plain = np.random.default_rng(1).integers(0, Q, (len(owners), engine.pieces * size), np.uint32)
    masked = plain.copy()
    shares = {
        owner: engine.mask(owner, Segments(row)) for owner, row in zip(owners, masked, strict=True)
    }
    answers = {
        j: engine.answer(j, {owner: shares[owner][j] for owner in owners}, size)
        for j in chance.sample(range(clients), min(survivors, clients - 1))
    }
    assert masked.max() < Q
    assert (masked != plain).mean() > 0.99
    total = masked.sum(0, np.int64) - np.concatenate(masks(answers, clients, colluders, version))
    assert np.array_equal(total % Q, plain.sum(0, np.int64) % Q)


@pytest.mark.parametrize("coefficient", [Q - 1, Q // 2, Q // 2 + 1, 2**15, 2**15 - 1, 0x3FFF8001])
def test_products_are_exact_at_the_extremes(coefficient):
    block = np.full((4095, 2), [Q - 1, Q - 2], np.uint32)
    product = Matrix(np.full((1, 4095), coefficient)).times(block)
    assert product.tolist() == [[-4095 * coefficient * k % Q for k in (1, 2)]]


@pytest.mark.parametrize("terms", [1, 126, 127, 128, 300])
@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("largest", [False, True])
def test_products_are_those_of_python_integers(terms, rows, largest):
    rng = np.random.default_rng(terms)
    coefficients = rng.integers(-Q + 1, Q, (rows, terms))
    block = rng.integers(0, Q, (terms, 500))
    if largest:
        coefficients = (coefficients[:, :1] % 2**13 << 16) + 0x1FFF8000 + coefficients % 4
        block = Q - 1 - block % 1024
    block[:, 0] = 0
    expected = coefficients.astype(object) @ block.astype(object) % Q
    assert Matrix(coefficients).times(block.astype(np.uint32)).tolist() == expected.tolist()


def test_each_mask_is_fresh():
    engine = Engine(COMPACT, 5, 3, 1, 2)
    assert not set(engine.mask(0, Segments(np.zeros(4, np.uint32)))) & set(
        engine.mask(0, Segments(np.zeros(4, np.uint32)))
    )


def test_shares_that_fit_no_message_are_refused_before_they_are_made():
    with pytest.raises(ValueError, match="2000008000 bytes of shares"):
        Engine(CODED, 1000, 500, 498, True).mask(0, Segments(np.zeros(1_000_004, np.uint32)))


def test_vector_that_cannot_be_masked_in_place_is_refused():
    with pytest.raises(ValueError, match="contiguous uint32"):
        Engine(COMPACT, 5, 3, 1, True).mask(0, Segments(np.zeros(8, np.uint32)[::2]))


@pytest.mark.parametrize(
    ("design", "holder", "share", "message"),
    [
        (COMPACT, 0, bytes(32), "wrong number of seeds"),
        (CODED, 4, bytes(8), "wrong number of seeds"),
        (CODED, 0, bytes(32), "wrong number of symbols"),
        (CODED, 0, bytes(4) + Q.to_bytes(4, "little"), "values outside the field"),
    ],
)
def test_bad_share_is_refused(design, holder, share, message):
    with pytest.raises(ValueError, match=f"client 3 sealed (the )?{message}"):
        Engine(design, 5, 3, 1, True).answer(holder, {3: share}, 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ((COMPACT, 4097, 5, 0, 1), "clients must be 2 to 4096"),
        ((COMPACT, 5, 6, 0, 1), "survivors must be 2 to 5"),
        ((CODED, 5, 5, 4, 2), "colluders must be 0 to 3"),
        ((COMPACT, 50, 40, 10, 2), "limit of 128 sets of keys"),
        ((COMPACT, 5, 4, 1, 4), "protocol version 4 and this side 3"),
        ((PAPER, 5, 4, 0, 1), "Java client for the paper design"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    *parameters, version = settings
    packet = Packet.of(b"GSAG" + u32(version, Kind.MASK_REQUEST) + bytes(20) + u32(*parameters))
    with pytest.raises(ValueError, match=message):
        reader = PacketReader(packet, Kind.MASK_REQUEST, VERSIONS)
        Engine(*RoundParameters.read(reader), reader.version.has_anchored_masks)


def test_the_coded_design_needs_anchored_masks():
    with pytest.raises(ValueError, match="needs wire version 2"):
        Engine(CODED, 5, 4, 1, anchored=False)

"""Key streams and boxes, against the vectors that the Java tests read."""

import json
from pathlib import Path

import pytest
from groupsecagg._core import keys

VECTORS = json.loads((Path(__file__).parents[3] / "docs/test-vectors.json").read_text())
STREAM = VECTORS["stream"]
SEED = bytes.fromhex(STREAM["seed"])


def test_stream_matches_the_vectors():
    assert keys.symbols(SEED, 7).tolist() == STREAM["symbols"]


@pytest.mark.parametrize("before", [0, 3, 70_001])
def test_word_equal_to_q_is_drawn_again(before):
    index = STREAM["redrawnIndex"]
    *_, (columns, block) = keys.blocks([bytes(32), SEED], index + 1, index - before)
    assert columns.stop == index + 1
    assert block[1, -1] == STREAM["redrawnSymbol"]


def test_box_matches_the_vectors():
    box = {name: bytes.fromhex(text) for name, text in VECTORS["box"].items() if name != "about"}
    owner, holder, transcript = box["ownerPrivateKey"], box["holderPrivateKey"], box["transcript"]
    outgoing, back = keys.Agreements(owner, 1, {2: keys.public_key(holder)}, transcript).channels()[
        2
    ]
    assert keys.Agreements(holder, 2, {1: keys.public_key(owner)}, transcript).channels() == {
        1: (back, outgoing)
    }
    assert keys.seal(outgoing, box["share"], transcript) == box["boxWithoutLink"]
    assert keys.unseal(outgoing, box["boxWithoutLink"], transcript, 1) == box["share"]
    with pytest.raises(ValueError, match="box of client 1 does not open"):
        keys.unseal(back, box["boxWithoutLink"], transcript, 1)
    with pytest.raises(ValueError, match="box of client 1 does not open"):
        keys.unseal(outgoing, box["boxWithoutLink"], bytes(32), 1)
    with pytest.raises(ValueError, match="box of client 1 is missing"):
        keys.unseal(outgoing, bytes(15), transcript, 1)


@pytest.mark.parametrize("point", ["00" * 32, "01" + "00" * 31, "ec" + "ff" * 30 + "7f"])
def test_low_order_key_is_refused(point):
    with pytest.raises(ValueError, match="client 4 has a low-order public key"):
        keys.Agreements(keys.new_agreement_key(), 0, {4: bytes.fromhex(point)}, bytes(32))

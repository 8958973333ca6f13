"""Key streams from seeds, key agreement, and the encryption of the shares between clients."""

import itertools
import os
import struct
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from .field import Q, Symbols, block_width

SEED_BYTES = 32
TAG_BYTES = 16

_SHARE_LABEL = b"groupsecagg/1 box"
_PAIR_LABEL = b"groupsecagg/3 pair"
_NONCE = bytes(12)


def new_seed() -> bytes:
    return os.urandom(SEED_BYTES)


def derive(seed: bytes, count: int) -> list[bytes]:
    """Derives seeds one-way: they are the key stream. Such a seed is never also read as symbols."""
    return split(_stream(seed).update(bytes(count * SEED_BYTES)))


def split(seeds: bytes) -> list[bytes]:
    return [seeds[at : at + SEED_BYTES] for at in range(0, len(seeds), SEED_BYTES)]


def symbols(seed: bytes, count: int) -> Symbols:
    """Returns the stream's first symbols."""
    result = np.empty(count, np.uint32)
    for columns, block in blocks([seed], count):
        result[columns] = block[0]
    return result


def blocks(seeds: Sequence[bytes], stop: int, start: int = 0) -> Iterator[tuple[slice, Symbols]]:
    """Yields ranges of symbols, with a row for each seed. Each block overwrites the one before."""
    streams = [_stream(seed, 0, start) for seed in seeds]
    width = max(1, min(block_width(len(seeds)), stop - start))
    zeros = memoryview(bytes(4 * width))
    # Some releases of cryptography want an AES block to spare after the output.
    words = np.empty(len(seeds) * width + 4, "<u4")
    output = words.data.cast("B")
    for at in range(start, stop, width):
        count = min(width, stop - at)
        plain = zeros[: 4 * count]
        for row, stream in enumerate(streams):
            stream.update_into(plain, output[4 * count * row :])
        block = words[: len(seeds) * count].reshape(-1, count)
        block &= np.uint32(Q)
        if block.max() == Q:
            for row, column in np.argwhere(block == Q).tolist():
                block[row, column] = _redraw(seeds[row], at + column)
        yield slice(at, at + count), block


def _redraw(seed: bytes, index: int) -> int:
    """Reducing a word that equals Q would make 0 twice as likely, so later draws replace it."""
    words = (_stream(seed, draw, index).update(bytes(4)) for draw in itertools.count(1))
    return next(symbol for word in words if (symbol := int.from_bytes(word, "little") & Q) != Q)


def _stream(seed: bytes, draw: int = 0, index: int = 0) -> CipherContext:
    counter = struct.pack(">QQ", draw, index // 4)
    stream = Cipher(algorithms.AES256(seed), modes.CTR(counter)).encryptor()
    if index % 4:
        stream.update(bytes(index % 4 * 4))
    return stream


def new_agreement_key() -> bytes:
    """Returns a secret X25519 key, for one round."""
    return os.urandom(32)


def public_key(secret: bytes) -> bytes:
    return X25519PrivateKey.from_private_bytes(secret).public_key().public_bytes_raw()


def channels(
    secret: bytes, own_index: int, peers: Mapping[int, bytes], transcript: bytes
) -> dict[int, tuple[bytes, bytes]]:
    """Agrees with each peer on an outgoing and an incoming key, each good for one share."""
    return {
        peer: (
            _derive_key(shared, transcript, _SHARE_LABEL, own_index, peer),
            _derive_key(shared, transcript, _SHARE_LABEL, peer, own_index),
        )
        for peer, shared in _agree(secret, peers)
    }


def pair_seeds(
    secret: bytes, own_index: int, peers: Mapping[int, bytes], transcript: bytes
) -> dict[int, bytes]:
    """Agrees with each peer on a seed. One that was shown another request gets another seed."""
    return {
        peer: _derive_key(shared, transcript, _PAIR_LABEL, *sorted((own_index, peer)))
        for peer, shared in _agree(secret, peers)
    }


def _agree(secret: bytes, peers: Mapping[int, bytes]) -> Iterator[tuple[int, bytes]]:
    private = X25519PrivateKey.from_private_bytes(secret)
    for peer, public in peers.items():
        peer_key = X25519PublicKey.from_public_bytes(public)
        try:
            shared = private.exchange(peer_key)
        except ValueError:
            raise ValueError(
                f"client {peer} has a low-order public key, which would expose the seeds;"
                " check the server"
            ) from None
        yield peer, shared


def _derive_key(shared: bytes, transcript: bytes, label: bytes, *clients: int) -> bytes:
    info = label + struct.pack("<II", *clients)
    return HKDF(SHA256(), SEED_BYTES, transcript, info).derive(shared)


def seal(key: bytes, share: bytes, transcript: bytes) -> bytes:
    """Encrypts a share. The nonce is fixed, so a key must seal only once."""
    return AESGCM(key).encrypt(_NONCE, share, transcript)


def unseal(key: bytes, sealed: bytes | memoryview, transcript: bytes, peer: int) -> bytes:
    if len(sealed) < TAG_BYTES:
        raise ValueError(f"the box of client {peer} is missing or cut off; check the server")
    try:
        return AESGCM(key).decrypt(_NONCE, sealed, transcript)
    except InvalidTag:
        raise ValueError(
            f"the box of client {peer} does not open: it is forged or replayed, or that client was"
            " shown another model, cohort or scale; check the server"
        ) from None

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
from .refusal import bad_share

SEED_BYTES = 32
TAG_BYTES = 16

_SHARE_LABEL = b"groupsecagg/1 box"
_PAIR_LABEL = b"groupsecagg/3 pair"
_REFINEMENT_LABEL = b"groupsecagg/3 refinement"
_REFINED_MASK_LABEL = b"groupsecagg/3 refined mask"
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


class Agreements:
    """The secrets that a client shares with its peers. Each key from them has a label of its own.

    All are bound to the transcript, so a peer that was shown another request gets other keys.
    """

    def __init__(
        self, secret: bytes, own_index: int, peers: Mapping[int, bytes], transcript: bytes
    ) -> None:
        self._shared = dict(_agree(secret, peers))
        self._own, self._transcript = own_index, transcript

    def channels(self) -> dict[int, tuple[bytes, bytes]]:
        """Returns an outgoing and an incoming key for each peer, each good for one share."""
        return {
            peer: (
                _derive_key(shared, self._transcript, _SHARE_LABEL, self._own, peer),
                _derive_key(shared, self._transcript, _SHARE_LABEL, peer, self._own),
            )
            for peer, shared in self._shared.items()
        }

    def pair_seeds(self) -> dict[int, bytes]:
        """Returns the seed of the mask with each neighbour, in the pairwise design."""
        return _of_pairs(self._shared, self._own, self._transcript, _PAIR_LABEL)

    def for_refinement(self) -> dict[int, bytes]:
        """Returns what to keep for a refinement. It opens nothing that has been sent."""
        return _of_pairs(self._shared, self._own, self._transcript, _REFINEMENT_LABEL)


def refinement_seeds(kept: Mapping[int, bytes], own_index: int, request: bytes) -> dict[int, bytes]:
    """Returns the seed of the mask with each of these peers, for the request with this hash."""
    return _of_pairs(kept, own_index, request, _REFINED_MASK_LABEL)


def _of_pairs(shared: Mapping[int, bytes], own: int, salt: bytes, label: bytes) -> dict[int, bytes]:
    return {k: _derive_key(secret, salt, label, *sorted((own, k))) for k, secret in shared.items()}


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
        raise bad_share(peer, f"the box of client {peer} is missing or cut off; check the server")
    try:
        return AESGCM(key).decrypt(_NONCE, sealed, transcript)
    except InvalidTag:
        raise bad_share(
            peer,
            f"the box of client {peer} does not open: it is forged or replayed, or that client was"
            " shown another model, cohort or scale; check the server",
        ) from None

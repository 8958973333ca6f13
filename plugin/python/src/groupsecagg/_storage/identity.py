"""A client's long-lived signing key, by which a federation knows it."""

import base64
import os
from json import dumps
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from .._core.refusal import require
from .json_file import JsonFile
from .private_files import check_private, create_private


class Identity:
    """An Ed25519 key from the file that `groupsecagg identity` wrote."""

    def __init__(self, key: Ed25519PrivateKey, ledger: Path) -> None:
        self._key = key
        self.public_key: bytes = key.public_key().public_bytes_raw()
        self.ledger: Path = ledger

    @staticmethod
    def create(path: str | os.PathLike[str]) -> "Identity":
        """Make a new identity in a file that only its owner can read. It never overwrites one."""
        key = Ed25519PrivateKey.generate()
        content = {
            "version": 1,
            "publicKey": base64.b64encode(key.public_key().public_bytes_raw()).decode(),
            "privateKey": base64.b64encode(key.private_bytes_raw()).decode(),
        }
        create_private(Path(path), f"{dumps(content)}\n".encode())
        return Identity.load(path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Identity":
        """Read an identity. Raise ValueError for a damaged file, or one that is open to all."""
        file = Path(path)
        check_private(file, "make it with: groupsecagg identity FILE")

        def parse(json: JsonFile) -> Identity:
            key = Ed25519PrivateKey.from_private_bytes(json.key("privateKey"))
            identity = Identity(key, Path(f"{file.absolute()}.ledger"))
            require(
                identity.public_key == json.key("publicKey"),
                "its two keys do not belong together; restore the file",
            )
            return identity

        return JsonFile.read(file, 1, ["publicKey", "privateKey"], parse)

    def sign(self, statement: bytes) -> bytes:
        return self._key.sign(statement)

    def __repr__(self) -> str:
        return f"Identity({base64.b64encode(self.public_key).decode()})"

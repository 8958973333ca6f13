"""MNIST, from a folder or from the web."""

import gzip
import hashlib
import tempfile
from pathlib import Path
from urllib.request import urlopen

import numpy as np
from numpy.typing import NDArray

Digits = tuple[NDArray[np.float32], NDArray[np.int64]]

MIRROR = "https://ossci-datasets.s3.amazonaws.com/mnist/"
SHA256 = {
    "train-images": "440fcabf73cc546fa21475e81ea370265605f56be210a4024d2ca8f203523609",
    "train-labels": "3552534a0a558bbed6aed32b30c495cca23d567ec52cac8be1a0730e8010255c",
    "t10k-images": "8d422c7b0a1c1c79245a5bcf07fe86e33eeafee792b84584aec276f5a2dbc4e6",
    "t10k-labels": "f7ae60f92e00ec6debd23a6088c31dbd2371eca3ffa0defaefb259924204aec6",
}


def load(folder: str, part: str, share: int = 0, shares: int = 1) -> Digits:
    """Return one share of the "train" or "t10k" images, from 0 to 1, and their labels."""
    pixels = _read(folder, f"{part}-images", 3).reshape(-1, 1, 28, 28)
    labels = _read(folder, f"{part}-labels", 1)
    own = np.random.default_rng(0).permutation(len(labels))[share::shares]
    return pixels[own].astype(np.float32) / np.float32(255), labels[own].astype(np.int64)


def _read(folder: str, content: str, dimensions: int) -> NDArray[np.uint8]:
    name = f"{content}-idx{dimensions}-ubyte.gz"
    file = Path(folder or "~/.cache/groupsecagg/mnist", name).expanduser()
    if not folder and not file.exists():
        _download(file, SHA256[content])
    return np.frombuffer(gzip.decompress(file.read_bytes()), np.uint8, offset=4 + 4 * dimensions)


def _download(file: Path, sha256: str) -> None:
    remedy = "set `data` in the run's config to a folder with MNIST's four gzipped IDX files"
    try:
        with urlopen(MIRROR + file.name, timeout=30) as response:
            content = response.read(16 << 20)
    except OSError as error:
        raise OSError(f"cannot download {file.name} ({error}); {remedy}") from error
    if hashlib.sha256(content).hexdigest() != sha256:
        raise OSError(f"the download of {file.name} has the wrong checksum; {remedy}")
    file.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as partial:
        partial.write(content)
    Path(partial.name).replace(file)

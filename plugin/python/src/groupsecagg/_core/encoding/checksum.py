"""A linear checksum inside the masked vector, so that the sum of the checksums checks the sum."""

from hashlib import sha256

import numpy as np

from .. import keys
from ..field import Matrix, Q
from ..segments import Segments

_ROW = 1024
_LABEL = b"groupsecagg/1 checksum"


def append(vector: Segments, transcript: bytes) -> None:
    """Writes the checksum into the vector's last symbol, which must be zero.

    Symbol i has the weight a[i mod 1024]·b[i div 1024], with a and b drawn from the transcript.
    """
    count = _ROW + sum(map(len, vector.parts)) // _ROW + 1
    weights = keys.symbols(sha256(_LABEL + transcript).digest(), count).astype(np.int64)
    a, b = weights[:_ROW], weights[_ROW:]
    columns = np.zeros(_ROW, np.int64)
    for part in vector.parts:
        rows, rest = divmod(len(part), _ROW)
        columns[:rest] += part[rows * _ROW :] * b[rows] % Q
        if rows:
            columns += Matrix(b[None, :rows]).times(part[: rows * _ROW].reshape(rows, _ROW))[0]
        b = b[rows:]
    vector.parts[-1][-1] = (columns % Q * a % Q).sum() % Q

"""Seeded damage to valid input. GROUPSECAGG_FUZZ_CASES sets how many cases each test has."""

import os
import struct

CASES = int(os.environ.get("GROUPSECAGG_FUZZ_CASES", 400))
EDGES = [0, 1, 2, 31, 32, 33, 4096, 4097, 2**31 - 1, 2**31, 2**32 - 1]


def damage(data, rng):
    at = rng.randrange(len(data))
    word = at // 4 * 4
    return rng.choice(
        [
            data[:at],
            data + rng.randbytes(rng.randrange(1, 9)),
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
            data[:word] + struct.pack("<I", rng.choice(EDGES)) + data[word + 4 :],
            data[:word] + data[word + 4 :],
            data[:word] + rng.randbytes(8) + data[word + 8 :],
        ]
    )

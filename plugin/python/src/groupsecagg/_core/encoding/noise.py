"""The differential privacy of a round."""

from typing import NamedTuple

from ..privacy import Privacy
from ..wire.packet import PacketReader


class Noise(NamedTuple):
    """The L2 norm to which each client clips, and the fewest honest survivors' noise in norms."""

    clip_norm: float
    multiplier: float

    @staticmethod
    def read(reader: PacketReader) -> "Noise | None":
        if not reader.flag():
            return None
        noise = Noise(reader.f64(), reader.f64())
        try:
            Privacy(noise.clip_norm, noise_multiplier=noise.multiplier)
        except ValueError as error:
            raise ValueError(f"the server's settings are impossible: {error}") from None
        return noise

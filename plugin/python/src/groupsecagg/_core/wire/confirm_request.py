"""The request to sign a list of survivors."""

from typing import NamedTuple

from .. import limits
from .packet import PacketReader


class ConfirmRequest(NamedTuple):
    survivors: list[int]

    @staticmethod
    def decode(reader: PacketReader) -> "ConfirmRequest":
        return reader.end(ConfirmRequest(reader.items(limits.CLIENTS, PacketReader.u32)))

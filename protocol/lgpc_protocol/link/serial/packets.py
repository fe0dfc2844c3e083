"""Packets on the line: COBS around a checksummed body, between zero bytes."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

from cobs import cobs

DATA_BYTES = 64
"""Small, so that most packets get through even when one byte in 200 is hit."""

_HEADER = struct.Struct("<BII")  # kind, connection, number
_CHECKSUM = struct.Struct("<I")
# Each side ignores its own packets, which some adapters echo.
_FROM_SERVER = 0x80

LONGEST_PACKET = _HEADER.size + DATA_BYTES + _CHECKSUM.size + 3
"""On the line, with the byte that COBS adds and both delimiters."""


class Kind(IntEnum):
    DATA = 1
    ACK = 2
    RESET = 3


class Packet(NamedTuple):
    kind: Kind
    connection: int
    number: int = 0
    """Of this data packet, or in an ACK of the first that is missing."""
    body: bytes = b""


def encode_packet(packet: Packet, *, from_server: bool) -> bytes:
    kind = packet.kind | (_FROM_SERVER if from_server else 0)
    data = _HEADER.pack(kind, packet.connection, packet.number) + packet.body
    stuffed: bytes = cobs.encode(data + _CHECKSUM.pack(zlib.crc32(data)))
    # The leading zero parts it from noise, and from a packet that was cut short.
    return b"\0" + stuffed + b"\0"


class PacketDecoder:
    """Finds the intact packets of one side in whatever the line delivers."""

    def __init__(self, *, from_server: bool) -> None:
        self._kinds = {kind | (_FROM_SERVER if from_server else 0): kind for kind in Kind}
        self._partial = b""

    def feed(self, data: bytes) -> list[Packet]:
        *pieces, partial = (self._partial + data).split(b"\0")
        self._partial = partial[:LONGEST_PACKET]  # still too long to pass, if it is cut
        return [packet for piece in pieces if piece and (packet := self._decode(piece))]

    def _decode(self, piece: bytes) -> Packet | None:
        try:
            whole = cobs.decode(piece)
        except cobs.DecodeError:
            return None
        data, checksum = whole[: -_CHECKSUM.size], whole[-_CHECKSUM.size :]
        if not 0 <= len(data) - _HEADER.size <= DATA_BYTES:
            return None
        kind, connection, number = _HEADER.unpack_from(data)
        if checksum != _CHECKSUM.pack(zlib.crc32(data)) or kind not in self._kinds:
            return None
        return Packet(self._kinds[kind], connection, number, data[_HEADER.size :])

"""Frames: a length, a sequence number, a checksum and, after the handshake, a tag."""

import hmac
import struct
import zlib
from typing import NamedTuple

from lgpc_protocol.link.stream import BrokenLink

PAYLOAD_BYTES = 2**15
"""The most that a frame holds. Longer messages take several."""
GREETING_BYTES = 512
"""The most that a frame holds during the handshake."""

_MAGIC = 0xC1  # begins no msgpack value, UTF-8 text or TLS record
_HEADER = struct.Struct("<BBHI")  # magic, more, payload length, sequence number
_CHECKSUM = struct.Struct("<I")
_TAG_BYTES = 16
_STRANGER = "Check the address, and that it is lgpc at the other end."


class Frame(NamedTuple):
    payload: bytes
    more: bool
    """The message goes on in the next frame."""


HEARTBEAT = Frame(b"", more=True)


class _Direction:
    """The frames that go one way on one connection."""

    def __init__(self) -> None:
        self.key: bytes | None = None
        """Set at the end of the handshake."""
        self._count = 0

    def _tag(self, frame: bytes) -> bytes:
        if self.key is None:
            return b""
        # The whole count, so that a frame cannot be replayed when the sequence number wraps.
        signed = self._count.to_bytes(8, "little") + frame
        return hmac.digest(self.key, signed, "sha256")[:_TAG_BYTES]


class FrameEncoder(_Direction):
    def encode(self, frame: Frame) -> bytes:
        data = _HEADER.pack(_MAGIC, frame.more, len(frame.payload), self._count % 2**32)
        data += frame.payload
        data += _CHECKSUM.pack(zlib.crc32(data)) + self._tag(data)
        self._count += 1
        return data


class FrameDecoder(_Direction):
    """The stream beneath is reliable, so any flaw ends the connection."""

    def __init__(self) -> None:
        super().__init__()
        self._buffer = bytearray()

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next_frame(self) -> Frame | None:
        """The next frame, if all of it has come."""
        buffer = self._buffer
        if buffer and buffer[0] != _MAGIC:
            raise BrokenLink("what came is not an lgpc frame", _STRANGER)
        if len(buffer) < _HEADER.size:
            return None
        _, more, length, sequence = _HEADER.unpack_from(buffer)
        if more > 1 or length > (GREETING_BYTES if self.key is None else PAYLOAD_BYTES):
            raise BrokenLink("a frame is too long or of an unknown kind", _STRANGER)
        if sequence != self._count % 2**32:
            raise BrokenLink("a frame is out of sequence")
        checksum_at = _HEADER.size + length
        tag_at = checksum_at + _CHECKSUM.size
        end = tag_at + (0 if self.key is None else _TAG_BYTES)
        if len(buffer) < end:
            return None
        data = bytes(buffer[:checksum_at])
        if buffer[checksum_at:tag_at] != _CHECKSUM.pack(zlib.crc32(data)):
            raise BrokenLink("a frame has the wrong checksum")
        if not hmac.compare_digest(buffer[tag_at:end], self._tag(data)):
            raise BrokenLink("a frame is not authentic")
        del buffer[:end]
        self._count += 1
        return Frame(data[_HEADER.size :], bool(more))

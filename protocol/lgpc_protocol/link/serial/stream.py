"""One connection on a serial line."""

import threading
import time
from collections.abc import Callable

from lgpc_protocol.link.serial.packets import DATA_BYTES, LONGEST_PACKET, Kind, Packet
from lgpc_protocol.link.serial.window import Receiver, Sender
from lgpc_protocol.link.stream import NO_ANSWER, STALL_SECONDS, BrokenLink

# USB adapters hold bytes back for 16 ms each way.
_TURNAROUND_SECONDS = 0.05
_UNREAD_BYTES = 2**20
_PAYLOAD_SHARE = 0.6
"""What the headers of packets and frames leave of the line."""


class SerialStream:
    """The line calls `take`, `give` and `end` with `changed` held. The rest is a `Stream`."""

    def __init__(
        self,
        connection: int,
        peer: str,
        line_rate: float,
        changed: threading.Condition,
        on_close: Callable[[], None] | None = None,
    ) -> None:
        self.connection = connection
        self.peer = peer
        self.bytes_per_second: float | None = line_rate * _PAYLOAD_SHARE
        self.ended: str | None = None
        self.probe_at: float | None = None
        """When to repeat a packet if no ACK has come."""
        self._changed = changed
        self._on_close = on_close
        self._ack_seconds = _TURNAROUND_SECONDS + 3 * LONGEST_PACKET / line_rate
        self._sender = Sender()
        self._receiver = Receiver()
        self._unread = bytearray()
        self._ack_owed = False
        self._resets_owed = 0
        self._unanswered_since = 0.0

    def send(self, data: bytes) -> None:
        with self._changed:
            self._sender.unsent += data
            self._changed.notify_all()
            # Little is buffered, so that a sender's timeouts run with the line.
            if not self._changed.wait_for(
                lambda: self.ended or len(self._sender.unsent) <= 4 * DATA_BYTES, 2 * STALL_SECONDS
            ):
                self.end("the line carries almost nothing")
            if self.ended:
                raise BrokenLink(self.ended, NO_ANSWER)

    def receive(self, timeout: float) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._unread or self.ended, timeout)
            if self.ended and not self._unread:
                raise BrokenLink(self.ended, NO_ANSWER)
            data = bytes(self._unread)
            self._unread.clear()
        return data

    def abort(self) -> None:
        with self._changed:
            self.end("the connection was closed")

    def close(self) -> None:
        self.abort()
        if self._on_close is not None:
            self._on_close()

    def end(self, cause: str) -> None:
        if not self.ended:
            self.ended = cause
            self.probe_at = None
            # Nothing acknowledges a RESET, and a rig should learn of it at once despite noise.
            self._resets_owed = 3
            self._changed.notify_all()

    def take(self, packet: Packet) -> None:
        """A packet of this connection has come."""
        if packet.kind == Kind.RESET:
            self.end("the connection was closed")
            self._resets_owed = 0
        elif self.ended:
            self._resets_owed = max(self._resets_owed, 1)
        elif packet.kind == Kind.ACK:
            if self._sender.acknowledge(packet.number, packet.body):
                self._unanswered_since = time.monotonic()
            if not self._sender.awaits_ack:
                self.probe_at = None
        elif len(self._unread) < _UNREAD_BYTES:
            self._unread += self._receiver.accept(packet.number, packet.body)
            self._ack_owed = True

    def give(self, now: float, line_free_at: float) -> Packet | None:
        """The packet that should go out now, if any."""
        if not self._sender.awaits_ack:
            self._unanswered_since = now
        elif now - self._unanswered_since > STALL_SECONDS:
            self.end(f"nothing answered for {STALL_SECONDS:g} s")
        if self._resets_owed:
            self._resets_owed -= 1
            return Packet(Kind.RESET, self.connection)
        if self.ended:
            return None
        if self._ack_owed:
            self._ack_owed = False
            return Packet(Kind.ACK, self.connection, *self._receiver.acknowledgement())
        data = self._sender.next_packet()
        if data is None and self.probe_at is not None and now >= self.probe_at:
            data, self.probe_at = self._sender.probe(), None
        if data is None:
            return None
        self.probe_at = line_free_at + self._ack_seconds
        return Packet(Kind.DATA, self.connection, *data)

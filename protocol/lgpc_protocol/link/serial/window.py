"""Selective repeat: which packet to send next, and what has arrived. No clock and no I/O."""

from lgpc_protocol.link.serial.packets import DATA_BYTES

WINDOW = 64
"""How far a packet's number may be ahead of the first that is missing."""


class Sender:
    def __init__(self) -> None:
        self.unsent = bytearray()
        self._next = 0
        self._first_missing = 0
        self._flying: dict[int, bytes] = {}  # in the order in which they went out
        self._lost: dict[int, bytes] = {}

    @property
    def awaits_ack(self) -> bool:
        return bool(self._flying or self._lost)

    def next_packet(self) -> tuple[int, bytes] | None:
        # Packet 0 opens the connection, so nothing may arrive without it.
        room = WINDOW if self._first_missing else 1
        if self._lost:
            number = min(self._lost)
            self._flying[number] = self._lost.pop(number)
        elif self.unsent and self._next < self._first_missing + room:
            number = self._next
            self._next += 1
            self._flying[number] = bytes(self.unsent[:DATA_BYTES])
            del self.unsent[:DATA_BYTES]
        else:
            return None
        return number, self._flying[number]

    def probe(self) -> tuple[int, bytes] | None:
        """What to repeat when no ACK comes: the latest, whose ACK tells the fate of all others."""
        return next(reversed(self._flying.items()), None)

    def acknowledge(self, first_missing: int, bitmap: bytes) -> bool:
        """Take in an ACK. Returns whether it was news."""
        if not self._first_missing <= first_missing <= self._next:
            return False
        self._first_missing = first_missing
        later = int.from_bytes(bitmap, "little")
        arrived = {
            number
            for number in (*self._flying, *self._lost)
            if number < first_missing or later >> (number - first_missing) & 1
        }
        # A line keeps order, so a packet that another has overtaken is lost.
        overtaken = False
        for number in reversed(list(self._flying)):
            overtaken = overtaken or number in arrived
            if overtaken:
                self._lost[number] = self._flying.pop(number)
        for number in arrived:
            del self._lost[number]
        return bool(arrived)


class Receiver:
    def __init__(self) -> None:
        self._first_missing = 0
        self._early: dict[int, bytes] = {}

    def accept(self, number: int, data: bytes) -> bytes:
        """Take in a packet. Returns the bytes that are now in order."""
        if 0 <= number - self._first_missing < WINDOW:
            self._early[number] = data
        ready = []
        while self._first_missing in self._early:
            ready.append(self._early.pop(self._first_missing))
            self._first_missing += 1
        return b"".join(ready)

    def acknowledgement(self) -> tuple[int, bytes]:
        later = sum(1 << (number - self._first_missing) for number in self._early)
        return self._first_missing, later.to_bytes((later.bit_length() + 7) // 8, "little")

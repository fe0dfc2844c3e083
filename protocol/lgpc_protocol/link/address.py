"""The URLs of the link, and the transport that each one opens."""

import re
from typing import NamedTuple

from lgpc_protocol.errors import InputError
from lgpc_protocol.link import tcp
from lgpc_protocol.link.stream import Listener, Stream

DEFAULT_BAUD = 115_200
BAUD_RANGE = range(9600, 100_000_001)

_TCP = re.compile(r"tcp://(?:\[([0-9a-f:.]+(?:%[\w.-]+)?)\]|([\w.-]+)):([0-9]{1,5})/?", re.I)
_SERIAL = re.compile(r"serial://([^?\0]+)(?:\?baud=([0-9]{1,12}))?", re.I)


class TcpAddress(NamedTuple):
    host: str
    port: int

    def connect(self) -> Stream:
        return tcp.connect(self.host, self.port)

    def listen(self, *, allow_network: bool) -> Listener:
        return tcp.TcpListener(self.host, self.port, allow_network=allow_network)


class SerialAddress(NamedTuple):
    """pyserial is imported only on use, since every simulation starts two processes without it."""

    device: str
    baud: int

    def connect(self) -> Stream:
        from lgpc_protocol.link.serial.line import connect

        return connect(self.device, self.baud)

    def listen(self, *, allow_network: bool) -> Listener:
        from lgpc_protocol.link.serial.line import SerialListener

        return SerialListener(self.device, self.baud)


def parse_url(url: str) -> TcpAddress | SerialAddress:
    if (found := _TCP.fullmatch(url.strip())) and int(found[3]) < 2**16:
        return TcpAddress(found[1] or found[2], int(found[3]))
    if found := _SERIAL.fullmatch(url.strip()):
        baud = int(found[2] or DEFAULT_BAUD)
        if baud not in BAUD_RANGE:
            raise InputError(
                f"The link cannot work at {baud} baud.",
                f"Use a rate that both ports support, from {BAUD_RANGE.start} up, such as 921600.",
            )
        return SerialAddress(found[1], baud)
    raise InputError(
        f"'{url}' is not the address of a rig.",
        "Write tcp://HOST:PORT or serial://DEVICE?baud=N, as in tcp://127.0.0.1:7170, "
        "serial:///dev/ttyUSB0?baud=921600 or serial://COM3?baud=921600.",
    )

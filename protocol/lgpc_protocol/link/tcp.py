"""The TCP transport."""

import ipaddress
import socket
import time
from contextlib import suppress

from lgpc_protocol.errors import InputError, LinkError
from lgpc_protocol.link.secret import HOW_TO_SET, SHORTEST_SECRET
from lgpc_protocol.link.stream import STALL_SECONDS, BrokenLink

_CONNECT_SECONDS = 4.0
_READ_BYTES = 2**17


class TcpStream:
    bytes_per_second: float | None = None

    def __init__(self, connected: socket.socket, peer: str) -> None:
        self.peer = peer
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connected.settimeout(STALL_SECONDS)
        self._sending = connected
        # A timeout belongs to the socket object, and each direction needs its own.
        self._receiving = connected.dup()

    def send(self, data: bytes) -> None:
        try:
            self._sending.sendall(data)
        except OSError as error:
            raise BrokenLink(_reason(error)) from None

    def receive(self, timeout: float) -> bytes:
        try:
            self._receiving.settimeout(max(timeout, 0.001))
            data = self._receiving.recv(_READ_BYTES)
        except OSError as error:
            if isinstance(error, TimeoutError) and error.errno is None:
                return b""
            raise BrokenLink(_reason(error)) from None
        if not data:
            raise BrokenLink("the connection was closed")
        return data

    def abort(self) -> None:
        with suppress(OSError):
            self._sending.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self.abort()
        self._sending.close()
        self._receiving.close()


def connect(host: str, port: int) -> TcpStream:
    try:
        connected = socket.create_connection((host, port), _CONNECT_SECONDS)
        return TcpStream(connected, _url(host, port))
    except (OSError, UnicodeError) as error:
        raise BrokenLink(
            _reason(error),
            "Check that `lgpc-rt serve` is running there, that its --listen address is this one, "
            "and that no firewall blocks the port.",
        ) from None


class TcpListener:
    def __init__(self, host: str, port: int, *, allow_network: bool) -> None:
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
            family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            if not (allow_network or ipaddress.ip_address(address[0]).is_loopback):
                raise InputError(
                    f"Listening on {host} lets other machines drive the rig, so it needs a "
                    f"shared secret of at least {SHORTEST_SECRET} characters.",
                    HOW_TO_SET,
                )
            self._socket = socket.create_server(address, family=family)
        except (OSError, UnicodeError) as error:
            raise LinkError(
                f"Cannot listen on {_url(host, port)}: {_reason(error)}.",
                "Check that the address is this machine's and that no other server has the port, "
                "or choose another with --listen.",
            ) from None
        self.url = _url(*self._socket.getsockname()[:2])

    def accept(self, timeout: float) -> TcpStream | None:
        try:
            self._socket.settimeout(timeout)
            connected, address = self._socket.accept()
            return TcpStream(connected, address[0])
        except TimeoutError:
            return None
        except OSError:
            # The caller has gone already, or descriptors have run out. Both pass.
            time.sleep(0.01)
            return None

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()


def _url(host: str, port: int) -> str:
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).partition(" (while")[0].lower()

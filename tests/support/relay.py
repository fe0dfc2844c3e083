"""A TCP relay on loopback that records what passes, and can cut or lose it."""

import selectors
import socket
import threading
from contextlib import suppress

from lgpc_protocol.link.address import parse_url


class Relay:
    def __init__(self, server_url):
        self.traffic = []
        """Pairs of the sender ("host" or "server") and its bytes."""
        self.cut_after = None
        """Once this many more bytes have passed, the connection is cut."""
        self.keep_server_side = False
        """A cut leaves the server's side open, as a pulled cable does."""
        self._server = parse_url(server_url)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._sockets = [self._listener]
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._running = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        self._selector.close()
        for one in self._sockets:
            one.close()

    def sent_by(self, sender):
        return b"".join(data for who, data in self.traffic if who == sender)

    def _run(self):
        while self._running:
            for key, _ in self._selector.select(0.02)[:1]:
                if key.fileobj is self._listener:
                    self._join(self._listener.accept()[0], socket.create_connection(self._server))
                else:
                    self._forward(*key.data)

    def _join(self, host, server):
        self._sockets += [host, server]
        for sender, end in (("host", host), ("server", server)):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._selector.register(end, selectors.EVENT_READ, (sender, host, server))

    def _forward(self, sender, host, server):
        source, target = (host, server) if sender == "host" else (server, host)
        with suppress(OSError):
            data = source.recv(65536)
            cut = self.cut_after is not None and len(data) > self.cut_after
            if cut:
                data, self.cut_after = data[: self.cut_after], None
            elif self.cut_after is not None:
                self.cut_after -= len(data)
            self.traffic.append((sender, data))
            target.sendall(data)
            if data and not cut:
                return
        self._selector.unregister(host)
        self._selector.unregister(server)
        host.close()
        if not self.keep_server_side:
            server.close()

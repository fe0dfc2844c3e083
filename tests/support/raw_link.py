"""The link below the client, for tests that must send what no client would."""

import os
import socket
from contextlib import closing, contextmanager

from lgpc_protocol.link.address import parse_url
from lgpc_protocol.link.channel import Channel
from lgpc_protocol.link.handshake import greet_server
from lgpc_protocol.messages.codec import unpack
from lgpc_protocol.messages.replies import Described, Reply

LOOPBACK = "tcp://127.0.0.1:0"


def raw_socket(url):
    return socket.create_connection(parse_url(url), timeout=20)


def read_to_the_end(connection):
    """What the other side sends before it hangs up."""
    received = b""
    try:
        while data := connection.recv(65536):
            received += data
    except ConnectionResetError:
        pass
    return received


@contextmanager
def raw_channel(url, secret=b"", host=None):
    """A channel on which the handshake is done."""
    with closing(parse_url(url).connect()) as stream:
        channel = Channel(stream)
        greet_server(channel, secret, host or os.urandom(16))
        assert isinstance(reply_on(channel), Described)
        yield channel


def reply_on(channel):
    return unpack(channel.receive(20), Reply)


def ask(channel, message):
    channel.send(message)
    return reply_on(channel)

"""Addresses, secrets and the handshake, over real sockets."""

import socket
import threading
from contextlib import closing, suppress

import msgpack
import pytest

from lgpc_protocol.errors import InputError, LinkError
from lgpc_protocol.link import Client, tcp
from lgpc_protocol.link import channel as channels
from lgpc_protocol.link.address import SerialAddress, TcpAddress, parse_url
from lgpc_protocol.link.channel import Channel
from lgpc_protocol.link.secret import secret_from_file
from lgpc_protocol.link.stream import BrokenLink
from lgpc_protocol.messages.codec import pack
from lgpc_protocol.messages.greetings import Challenge, Proof
from lgpc_realtime.server import Server
from tests.support.fake_backend import FakeBackend, request, wait_until
from tests.support.raw_link import (
    LOOPBACK,
    ask,
    raw_channel,
    raw_socket,
    read_to_the_end,
)
from tests.support.relay import Relay

SECRET = b"correct horse battery staple"


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("tcp://daq-pc.lab:7170", TcpAddress("daq-pc.lab", 7170)),
        ("TCP://[::1]:80/", TcpAddress("::1", 80)),
        ("serial:///dev/ttyUSB0?baud=921600", SerialAddress("/dev/ttyUSB0", 921600)),
        ("serial://COM12", SerialAddress("COM12", 115200)),
    ],
)
def test_urls(url, address):
    assert parse_url(url) == address


@pytest.mark.parametrize(
    "url",
    ["", "pc:7170", "tcp://pc", "tcp://:1", "tcp://pc:65536", "serial://", "serial://x?baud=300"],
)
def test_a_bad_url_is_the_users_to_mend(url):
    with pytest.raises(InputError) as caught:
        parse_url(url)
    assert caught.value.remedy


def test_nobody_listening_fails_at_once_with_a_remedy():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match=r"(?s)Cannot connect.*refused.*lgpc-rt serve"):
            Client(f"tcp://127.0.0.1:{bound.getsockname()[1]}", patience=1000)


def test_a_listener_that_says_nothing_times_out(monkeypatch):
    monkeypatch.setattr(channels, "STALL_SECONDS", 0.1)
    with (
        closing(parse_url(LOOPBACK).listen(allow_network=False)) as mute,
        pytest.raises(LinkError, match="nothing came"),
    ):
        Client(mute.url)


@pytest.mark.parametrize("secret", [None, b"too short"])
def test_a_network_address_needs_a_good_secret(secret, monkeypatch):
    monkeypatch.setattr(tcp.socket, "create_server", lambda *_, **__: pytest.fail("it listened"))
    with pytest.raises(InputError, match="LGPC_SECRET"):
        Server(FakeBackend(), "tcp://0.0.0.0:0", secret)


def test_a_port_in_use_is_explained():
    with Server(FakeBackend(), LOOPBACK) as first, pytest.raises(LinkError, match="--listen"):
        Server(FakeBackend(), first.url)


@pytest.mark.parametrize(
    ("on_server", "on_host", "cause"),
    [
        (SECRET, b"a guess", "not this host's"),
        (SECRET, b"", "this host has none"),
        (None, SECRET, "the server has none"),
    ],
)
def test_secrets_that_differ_are_explained(on_server, on_host, cause):
    with Server(FakeBackend(), LOOPBACK, on_server) as server:
        with pytest.raises(LinkError, match=cause) as caught:
            Client(server.url, secret=on_host)
        assert "LGPC_SECRET" in caught.value.remedy


def test_the_secret_comes_from_the_environment_or_a_file(monkeypatch, tmp_path):
    (tmp_path / "secret").write_text("  sésame\r\n", encoding="utf-16")
    monkeypatch.setenv("LGPC_SECRET", "sésame")
    server = Server(FakeBackend(), LOOPBACK, secret_from_file(tmp_path / "secret"))
    with server, Client(server.url) as client:
        assert client.description.rig.name == "fake"
    (tmp_path / "secret").write_text("\n")
    with pytest.raises(InputError, match="empty"):
        secret_from_file(tmp_path / "secret")


def test_a_recorded_session_holds_no_secret_and_cannot_be_replayed():
    backend = FakeBackend()
    with (
        Server(backend, LOOPBACK, SECRET) as server,
        Relay(server.url) as relay,
        Client(relay.url, secret=SECRET) as client,
    ):
        client.submit(request("key", b"law"))
        client.results("key")
    assert SECRET not in relay.sent_by("host") + relay.sent_by("server")
    backend = FakeBackend()
    with Server(backend, LOOPBACK, SECRET) as server, raw_socket(server.url) as replayer:
        replayer.sendall(relay.sent_by("host"))
        replayer.shutdown(socket.SHUT_WR)
        assert b"not this host's" in read_to_the_end(replayer)
    assert backend.started == backend.heard == []


def test_a_forged_request_starts_nothing_and_drops_the_link():
    backend = FakeBackend()
    with Server(backend, LOOPBACK, SECRET) as server, raw_channel(server.url, SECRET) as channel:
        ask(channel, pack(request("first", b"genuine")))
        wait_until(lambda: backend.ended)
        channel.seal(b"not the key", b"")
        with pytest.raises(BrokenLink):
            ask(channel, pack(request("second", b"forged")))
    assert backend.lost == ["a frame is not authentic"]
    assert backend.started == [b"genuine"]


def test_a_server_without_the_secret_cannot_pass_for_the_rig():
    def pretend():
        with closing(listener.accept(20)) as stream, suppress(BrokenLink):
            channel = Channel(stream)
            channel.receive_greeting()
            channel.send(pack(Challenge(bytes(16), secret=True)))
            channel.send(channel.receive_greeting())  # the host's own proof
            channel.receive_greeting()

    with closing(parse_url(LOOPBACK).listen(allow_network=False)) as listener:
        impostor = threading.Thread(target=pretend)
        impostor.start()
        with pytest.raises(LinkError, match="could not prove"):
            Client(listener.url, secret=SECRET)
        impostor.join()


@pytest.mark.parametrize(
    ("first_message", "cause"),
    [
        (msgpack.packb({"type": "hello", "protocol": 2, "new": 1}), "speaks version 2"),
        (pack(request("key", b"law")), "not valid"),
        (pack(Proof(b"")), "not valid"),
    ],
)
def test_only_a_hello_of_this_version_opens_the_handshake(first_message, cause):
    backend = FakeBackend()
    with Server(backend, LOOPBACK) as server, closing(parse_url(server.url).connect()) as stream:
        assert cause in ask(Channel(stream), first_message).cause
    assert backend.started == []

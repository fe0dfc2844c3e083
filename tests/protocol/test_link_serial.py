"""The whole link through pyserial, over pseudo-terminals that corrupt and drop bytes."""

import random
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import serial

from lgpc_protocol.errors import LinkError
from lgpc_protocol.link import Client
from lgpc_protocol.link.address import parse_url
from lgpc_protocol.link.serial import stream as serial_streams
from lgpc_protocol.messages.trial import Recording
from lgpc_realtime.server import Server, thinning
from tests.support.fake_backend import HELD, SIGNALS, FakeBackend, measured, request, wait_until
from tests.support.noisy_line import NoisyLine


def trial(client, law, **options):
    client.submit(request("key", law, **options))
    (result,) = client.results("key")
    assert result.terms == measured(law)
    return result


def test_large_and_small_messages_cross_a_noisy_line_on_one_connection():
    backend, notes = FakeBackend(), []
    laws = [random.Random(size).randbytes(size) for size in (1, 30_000, 10, 500)]
    with NoisyLine(corrupt=0.002, drop=0.002) as line, Server(backend, line.server_url, b"s"):
        with Client(line.host_url, secret=b"s", notify=notes.append) as client:
            for law in laws:
                line.inject(b"login: \0\0\xff" * 50)
                trial(client, law)
        assert line.damaged > 100
    assert (backend.started, notes) == (laws, [])


def test_a_trace_is_thinned_to_the_line_and_the_terms_stay_exact(monkeypatch):
    monkeypatch.setattr(thinning, "TRACE_SECONDS", 0.2)
    with NoisyLine() as line, Server(FakeBackend(), line.server_url):
        client = Client(line.host_url)
        small = trial(client, b"law", recording=Recording(5, 2, 100)).trace
        large = trial(client, b"law", recording=Recording(5, 2, 20_000)).trace
        client.close()
    assert (small.every, small.single, len(small.values)) == (2, False, 100 * SIGNALS * 8)
    assert large.single
    assert 0.3 < len(large.values) / (0.2 * 92_160) < 1
    ticks = np.arange(large.first, 5 + 2 * 20_000, large.every)
    expected = np.column_stack([ticks, -ticks, np.full(len(ticks), 1 / 3)]).astype("<f4")
    assert large.values == expected.tobytes()


def test_the_rig_hears_the_host_all_through_long_transfers(monkeypatch):
    monkeypatch.setattr(thinning, "TRACE_SECONDS", 1.0)
    backend = FakeBackend(host_timeout=0.4)
    with NoisyLine(corrupt=0, drop=0, baud=38_400) as line, Server(backend, line.server_url):
        client = Client(line.host_url)
        client.submit(request("first", b"law", recording=Recording(0, 1, 5000)))
        before_upload = len(backend.heard)
        client.submit(request("second", HELD + bytes(1500)))
        before_download = len(backend.heard)
        client.results("first")
        assert before_download - before_upload > 10
        assert len(backend.heard) - before_download > 4
        client.close()


def test_closing_the_host_reaches_the_rig_and_the_next_host_collects():
    backend = FakeBackend()
    with NoisyLine() as line, Server(backend, line.server_url):
        with Client(line.host_url) as client:
            client.submit(request("key", b"law"))
            client.submit(request("other", HELD))
            wait_until(lambda: HELD in backend.started)
        wait_until(lambda: HELD in backend.ended)
        with Client(line.host_url) as client:
            trial(client, b"law")
    assert backend.started == [b"law", HELD]


def test_a_host_that_vanished_without_a_word_gives_way_to_the_next():
    backend = FakeBackend()
    with NoisyLine() as line, Server(backend, line.server_url):
        with Client(line.host_url) as client:
            client.submit(request("key", HELD))
            wait_until(lambda: backend.started)
            line.cut = True
        threading.Timer(0.1, setattr, (line, "cut", False)).start()
        with Client(line.host_url) as client:
            trial(client, b"law")
        assert backend.lost
        assert backend.ended == [HELD, b"law"]


def test_the_host_goes_on_after_a_restart_of_the_server():
    with NoisyLine() as line:
        with Server(FakeBackend(), line.server_url):
            client = Client(line.host_url)
            client.submit(request("key", HELD))
        restarted = FakeBackend()
        restarted.finish.set()
        with Server(restarted, line.server_url), client:
            assert client.results("key")[0].terms == measured(HELD)


def test_the_host_goes_on_after_the_cable_was_out(monkeypatch):
    notes = []

    def plug_in(note):
        notes.append(note)
        monkeypatch.undo()
        line.cut = False

    with NoisyLine() as line, Server(FakeBackend(), line.server_url):
        client = Client(line.host_url, notify=plug_in)
        monkeypatch.setattr(serial_streams, "STALL_SECONDS", 0.2)
        line.cut = True
        trial(client, b"law")
        client.close()
    assert "nothing answered" in notes[0]


def test_both_sides_go_on_after_their_adapters_were_unplugged(tmp_path):
    def plug_in(line):
        for name, url in (("host", line.host_url), ("server", line.server_url)):
            (tmp_path / name).symlink_to(parse_url(url).device)

    backend = FakeBackend()
    with NoisyLine() as first, NoisyLine() as second:
        plug_in(first)
        with Server(backend, f"serial://{tmp_path}/server?baud=921600"):
            client = Client(f"serial://{tmp_path}/host?baud=921600")
            trial(client, b"before")
            for link in Path(tmp_path).iterdir():
                link.unlink()
            first.close()
            wait_until(lambda: backend.lost)
            plug_in(second)
            trial(client, b"after")
            client.close()
    assert "port failed" in backend.lost[0]


def test_the_server_waits_for_an_adapter_that_stays_unplugged(tmp_path, monkeypatch):
    cancel_read = serial.Serial.cancel_read

    def as_on_windows(port):
        if not port.is_open:
            raise TypeError("byref() argument must be a ctypes instance")
        cancel_read(port)

    monkeypatch.setattr(serial.Serial, "cancel_read", as_on_windows)
    adapter = tmp_path / "adapter"
    with NoisyLine() as first, NoisyLine() as second:
        adapter.symlink_to(parse_url(first.server_url).device)
        with Server(FakeBackend(), f"serial://{adapter}?baud=921600"):
            adapter.unlink()
            first.close()
            time.sleep(0.8)  # it tries the port several times
            adapter.symlink_to(parse_url(second.server_url).device)
            with Client(second.host_url) as client:
                trial(client, b"law")


def test_ports_that_cannot_be_opened_are_explained(tmp_path):
    with pytest.raises(LinkError, match=r"(?s)no such file.*list_ports"):
        Client(f"serial://{tmp_path}/missing")
    (tmp_path / "plain file").touch()
    with pytest.raises(LinkError, match="Cannot listen"):
        Server(FakeBackend(), f"serial://{tmp_path}/plain file")
    taken = pytest.raises(LinkError, match="another program has the port")
    with NoisyLine() as line, Server(FakeBackend(), line.server_url), taken:
        Client(line.server_url)

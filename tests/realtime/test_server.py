"""The server's queue, its memory of results, and who controls it."""

import threading
from contextlib import ExitStack

import pytest

from lgpc_protocol.bytecode import BytecodeError, Op
from lgpc_protocol.errors import InputError, LgpcError, LinkError, RigError
from lgpc_protocol.link import Client
from lgpc_protocol.messages.trial import Recording
from lgpc_realtime.server import Server, control, work
from lgpc_realtime.server.server import CONNECTIONS
from tests.support.fake_backend import HELD, FakeBackend, measured, request, wait_until
from tests.support.raw_link import LOOPBACK, raw_socket, read_to_the_end


@pytest.fixture
def backend():
    return FakeBackend()


@pytest.fixture
def server(backend):
    with Server(backend, LOOPBACK) as server:
        yield server


@pytest.fixture
def client(server):
    with Client(server.url, secret=b"") as client:
        yield client


def run(client, key, *laws, **options):
    client.submit(request(key, *laws, **options))
    return client.results(key)


def test_the_description_follows_the_rig(backend, client):
    assert client.description.operators == list(Op)
    backend.latched = "s1 tripped"
    assert client.refresh().fault == "s1 tripped"
    client.clear_fault()
    client.zero(0.01)
    assert (client.description.fault, client.description.rig.sensors[0].zero) == (None, 0.01)


@pytest.mark.parametrize("seconds", [0, float("nan"), 1e6])
def test_a_senseless_zeroing_is_refused(client, seconds):
    with pytest.raises(InputError, match="Cannot zero"):
        client.zero(seconds)


def test_requests_start_in_order_and_no_more_at_once_than_the_back_end_allows():
    backend = FakeBackend(concurrency=2)
    laws = [HELD + bytes([number]) for number in range(5)]
    with Server(backend, LOOPBACK) as server, Client(server.url) as client:
        for law in laws:
            client.submit(request(law.hex(), law))
        wait_until(lambda: len(backend.started) >= 2)
        client.refresh()
        assert sorted(backend.started) == laws[:2]
        backend.finish.set()
        for law in reversed(laws):
            assert client.results(law.hex())[0].terms == measured(law)


def test_messages_of_many_frames_arrive_whole(client):
    law = bytes(range(256)) * 4000
    (result,) = run(client, "key", law, recording=Recording(0, 1, 100_000))
    assert (result.terms, len(result.trace.values)) == (measured(law), 2_400_000)


def test_a_resumed_host_collects_a_finished_trial_instead_of_repeating_it(backend, server):
    with Client(server.url) as killed:
        killed.submit(request("trial 7", b"law"))
        wait_until(lambda: backend.ended)
    with Client(server.url) as resumed:
        assert run(resumed, "trial 7", b"law")[0].terms == measured(b"law")
        assert backend.started == [b"law"]
        assert run(resumed, "trial 7", b"another")[0].terms == measured(b"another")
        run(resumed, "trial 8", b"law")
    assert backend.started == [b"law", b"another", b"law"]


def test_only_the_aborted_trials_of_a_request_run_again(backend, client):
    client.submit(request("key", b"quick", HELD))
    wait_until(lambda: HELD in backend.started)
    client.cancel()
    assert [result.status for result in client.results("key")] == ["ok", "aborted"]
    backend.error = RigError("Not now.")
    with pytest.raises(RigError):
        run(client, "key", b"quick", HELD)
    backend.error = None
    backend.finish.set()
    results = run(client, "key", b"quick", HELD)
    assert [result.terms for result in results] == [measured(b"quick"), measured(HELD)]
    assert backend.started == [b"quick", HELD, HELD]


def test_a_submit_during_a_cancellation_does_not_get_the_aborted_result(backend, client):
    wound_down, run_trials = threading.Event(), backend.run

    def slow_to_stop(*arguments):
        results = run_trials(*arguments)
        wound_down.wait(20)
        return results

    backend.run = slow_to_stop
    client.submit(request("key", HELD))
    wait_until(lambda: backend.started)
    client.cancel()
    wait_until(lambda: backend.ended)
    client.submit(request("key", HELD))
    backend.finish.set()
    wound_down.set()
    assert client.results("key")[0].status == "ok"


@pytest.mark.parametrize(("limit", "value"), [("KEPT_OUTCOMES", 4), ("KEPT_FETCHED_BYTES", 1000)])
def test_old_results_are_forgotten_but_not_before_they_are_fetched(
    backend, client, monkeypatch, limit, value
):
    monkeypatch.setattr(work, limit, value)
    client.submit(request("unfetched", b"precious"))
    for number in (*range(10), 9, 0):
        run(client, str(number), b"%d" % number)
    client.results("unfetched")
    assert [backend.started.count(law) for law in (b"precious", b"9", b"0")] == [1, 1, 2]


def test_a_forgotten_request_is_submitted_again(backend, client, monkeypatch):
    monkeypatch.setattr(work, "KEPT_BYTES", 0)
    client.submit(request("old", b"old"))
    run(client, "new", b"new")
    assert client.results("old")[0].terms == measured(b"old")
    assert backend.started == [b"old", b"new", b"old"]


def test_a_full_queue_refuses_more(client, monkeypatch):
    monkeypatch.setattr(work, "UNFINISHED_REQUESTS", 2)
    client.submit(request("a", HELD))
    client.submit(request("b", HELD))
    with pytest.raises(InputError, match="queue is full"):
        client.submit(request("c", HELD))


@pytest.mark.parametrize(
    "error",
    [
        InputError("No such sensor.", "Mend the file."),
        RigError("Unplugged.", "Plug it in."),
        LinkError("Odd.", "Even it."),
        LgpcError("Something."),
        BytecodeError("it is empty"),
    ],
    ids=lambda error: type(error).__name__,
)
def test_expected_errors_reach_the_host_unchanged(backend, client, error):
    backend.error = error
    for call in (lambda: run(client, "key", b"law"), lambda: client.zero(1), client.clear_fault):
        with pytest.raises(LgpcError) as caught:
            call()
        assert type(caught.value) is type(error)
        assert (caught.value.cause, caught.value.remedy) == (error.cause, error.remedy)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (ZeroDivisionError("oops"), r"failed in run .*ZeroDivisionError\('oops'\)"),
        (SystemExit(), "SystemExit"),
        (MemoryError(), "out of memory"),
        (RigError("caf\udce9.toml"), "caf"),
    ],
)
def test_the_server_outlives_any_error_of_its_back_end(backend, client, error, cause):
    backend.error = error
    with pytest.raises(LgpcError, match=cause):
        run(client, "key", b"law")
    backend.error = None
    assert run(client, "key", b"law")[0].status == "ok"


def test_a_second_host_is_turned_away_while_the_first_is_at_work(backend, server, client):
    results = []
    with Client(server.url, patience=0) as early:
        client.submit(request("key", HELD))
        waiting = threading.Thread(target=lambda: results.extend(client.results("key")))
        waiting.start()
        with pytest.raises(LinkError, match=r"another host \(127.0.0.1\) is in control"):
            Client(server.url)
        with pytest.raises(LinkError, match="another host"):
            early.submit(request("intruder", b"law"))
    backend.finish.set()
    waiting.join()
    assert (results[0].status, backend.started, backend.lost) == ("ok", [HELD], [])


def test_a_silent_host_gives_way(backend, server, client, monkeypatch):
    monkeypatch.setattr(control, "LEASE_SECONDS", 0.9)
    client.submit(request("key", HELD))
    with Client(server.url) as successor:
        assert run(successor, "next", b"law")[0].status == "ok"
    assert "another host took over" in backend.lost[0]
    assert client.results("key")[0].status == "aborted"


def test_idle_connections_neither_keep_a_host_out_nor_push_it_out(backend, server):
    with ExitStack() as stack:
        stack.enter_context(Client(server.url))
        idle = [stack.enter_context(raw_socket(server.url)) for _ in range(CONNECTIONS)]
        client = stack.enter_context(Client(server.url))
        client.submit(request("key", HELD))
        idle += [stack.enter_context(raw_socket(server.url)) for _ in range(CONNECTIONS)]
        assert read_to_the_end(idle[CONNECTIONS]) == b""
        backend.finish.set()
        assert client.results("key")[0].status == "ok"
        assert backend.lost == []


def test_a_host_that_only_looks_is_neither_heard_nor_missed(backend, server):
    with Client(server.url) as onlooker:
        onlooker.refresh()
    server.close()
    assert (backend.heard, backend.lost, backend.closed) == ([], [], True)


def test_connections_leave_no_threads_behind(server):
    before = threading.active_count()
    for number in range(20):
        with Client(server.url) as client:
            run(client, str(number), b"law")
    wait_until(lambda: threading.active_count() <= before)

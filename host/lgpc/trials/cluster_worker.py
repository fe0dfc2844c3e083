"""What runs on a Dask worker. Tasks and results travel as msgpack, as on the link."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import msgspec
from distributed import Reschedule, get_worker

from lgpc.trials.external.bench import Bench
from lgpc.trials.external.process import Stopped
from lgpc.trials.external.tasks import ExternalTask
from lgpc_protocol.errors import LgpcError
from lgpc_protocol.messages.requests import Run
from lgpc_protocol.version import VERSION
from lgpc_realtime.batch.simulator import Simulator

ClusterTask = Run | ExternalTask

# Nothing tells a worker that a host has gone, so a Python plant's process ends when left idle.
_IDLE_SECONDS = 5.0
_idle_benches: dict[tuple[str, int], tuple[Bench, threading.Timer]] = {}
_idle_lock = threading.Lock()


def check_version(version: str) -> None:
    if version != VERSION:
        raise LgpcError(
            f"A worker on {socket.gethostname()} has lgpc {VERSION}, and this is lgpc {version}.",
            "Install the same version there, and restart the workers.",
        )


def run_task(version: str, session: str, payload: bytes) -> bytes:
    """This signature stays as it is, so that any two versions can tell that they differ."""
    check_version(version)
    task = msgspec.msgpack.decode(payload, type=ClusterTask)
    if isinstance(task, Run):
        with Simulator() as simulator:
            return msgspec.msgpack.encode(simulator.run(task))
    with _bench_for(session) as bench:
        try:
            return msgspec.msgpack.encode([bench.run(task, _abandonment_test())])
        except Stopped:  # as when a batch system takes this node back
            raise Reschedule from None


def _abandonment_test() -> Callable[[], bool]:
    """Dask cannot stop a running task. It only marks it, when no client wants it any more."""
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    return lambda: state.state == "cancelled"


@contextmanager
def _bench_for(session: str) -> Iterator[Bench]:
    """Each thread keeps a bench between tasks, since importing a plant can be slow."""
    key = (session, threading.get_ident())
    with _idle_lock:
        bench, timer = _idle_benches.pop(key, (Bench(), None))
    if timer is not None:
        timer.cancel()
    try:
        yield bench
    finally:
        timer = threading.Timer(_IDLE_SECONDS, _close_if_idle, [key])
        timer.daemon = True
        with _idle_lock:
            _idle_benches[key] = bench, timer
        timer.start()


def _close_if_idle(key: tuple[str, int]) -> None:
    with _idle_lock:
        idle = _idle_benches.pop(key, None)
    if idle is not None:
        idle[0].close()

"""The server's back end for a rig: trials one at a time, zeroing, and the latched fault."""

import threading
from math import ceil
from pathlib import Path

from lgpc_protocol import limits
from lgpc_protocol.errors import InputError, RigError
from lgpc_protocol.messages.description import RigInfo
from lgpc_protocol.messages.requests import Run
from lgpc_protocol.messages.trial import Job, Result
from lgpc_realtime.loop.ring import TraceRing
from lgpc_realtime.loop.trial import Ending, Trial
from lgpc_realtime.rig.channels import describe_actuators, describe_sensors, find_channels
from lgpc_realtime.rig.file import read_rig_file
from lgpc_realtime.rig.outcome import result_of
from lgpc_realtime.rig.station import Station
from lgpc_realtime.rig.zeros import Zeros
from lgpc_realtime.vm.engine import Engine

_RING_SECONDS = 10.0
_OWN_ENDINGS = (Ending.COMPLETE, Ending.LAW_FAILED, Ending.VALVE_LIMIT, Ending.STALLED)
_TO_CLEAR = "Then clear the fault: `lgpc check --rig URL --clear`."
_UNSAFE = "The loop cannot write its outputs: check that they are safe, or shut off their supply."


def open_rig(path: Path) -> "Rig":
    """Read the rig file, make the outputs safe and start the loop."""
    return Rig(path)


class Rig:
    concurrency = 1

    def __init__(self, path: Path) -> None:
        self._file = read_rig_file(path)
        self._name = self._file.name or path.stem
        self._actuators = describe_actuators(self._file)
        self._zeros = Zeros(path, self._file.sensors)
        self._in_use = threading.Lock()  # by a trial, a zeroing or the clearing of a fault
        self._opening = threading.Lock()
        self._latch = threading.Lock()
        self._latched: RigError | None = None
        self._trial: Trial | None = None
        self._link_loss: str | None = None
        self._closed = False
        self._station = self._open()
        if self._station.loop.io_failed:
            self._station.close()
            raise self._station.io.failure()

    def rig(self) -> RigInfo:
        station = self._station
        ticks_run, ticks_missed = station.loop.ticks
        return RigInfo(
            self._name,
            station.io.rate,
            describe_sensors(self._file, self._zeros.values),
            self._actuators,
            self._file.host_timeout,
            station.io.simulated,
            {**station.facts, "zero": self._zeros.describe()},
            ticks_run,
            ticks_missed,
        )

    def fault(self) -> str | None:
        fault = self._fault()
        return str(fault) if fault else None

    def run(self, request: Run, cancelled: threading.Event) -> list[Result]:
        with self._in_use:
            self._refuse_if_faulty()
            channels = find_channels(request.settings, self.rig())
            # Refusing the request after some of its trials had run would lose their results.
            for job in request.jobs[1:]:
                self._build(request, job, channels, traced=False)
            results: list[Result] = []
            for job in request.jobs:
                trial = self._build(request, job, channels, traced=True)
                results.append(self._run_trial(trial, channels[1], cancelled))
                if trial.ending not in _OWN_ENDINGS:
                    break
            not_run = Result("aborted", detail="An earlier trial of the request was interrupted.")
            return results + [not_run] * (len(request.jobs) - len(results))

    def heard_from_host(self) -> None:
        self._link_loss = None
        self._station.loop.heard_from_host()

    def host_lost(self, cause: str) -> None:
        self._link_loss = f"The link to the host dropped: {cause}."
        self._station.loop.forget_host()
        # In case the host is back before the next tick.
        if trial := self._trial:
            trial.stop()

    def zero(self, seconds: float, cancelled: threading.Event) -> None:
        def ended() -> bool:
            if cancelled.is_set() or self._fault():
                station.sensors.stop_sums()
            return station.sensors.sums() is not None or station.loop.io_failed

        with self._in_use:
            self._refuse_if_faulty()
            station = self._station
            samples = max(1, round(seconds * station.io.rate))
            station.sensors.start_sums(samples)
            station.wait(ended)
            self._refuse_if_faulty()
            # Whoever interrupts a zeroing may have noticed that the flow is on.
            if cancelled.is_set():
                raise RigError("The zeroing was interrupted, so the zeros are as before.")
            self._zeros.take([total / samples for total in station.sensors.sums() or []])
            station.sensors.set_zeros(self._zeros.values)

    def clear_fault(self) -> None:
        if not self._fault():
            return
        with self._in_use, self._opening:
            self._refuse_if_closed()
            station = self._station
            if station.loop.io_failed or station.hung:
                # An unplugged or expired device needs new tasks.
                station.close()
                self._station = self._open()
            else:
                station.loop.clear_trip()
                station.wait_for_ticks(2)
            if still := self._present_fault():
                raise RigError(f"The fault cannot be cleared. {still.cause}", still.remedy)
            with self._latch:
                self._latched = None

    def close(self) -> None:
        with self._opening:
            already, self._closed = self._closed, True
            if not already and not self._station.close():
                raise RigError(_UNSAFE)

    def _open(self) -> Station:
        station = Station(self._file)
        station.sensors.set_zeros(self._zeros.values)
        return station

    def _build(
        self, request: Run, job: Job, channels: tuple[list[int], list[int]], traced: bool
    ) -> Trial:
        settings, recording, station = request.settings, request.recording, self._station
        engine = Engine(settings, [job], "scalar")
        ring = None
        if recording and traced:
            rows = recording.rows_in(settings)
            if rows * engine.signal_count * len(request.jobs) > limits.TRACE_VALUES:
                raise InputError(
                    f"The traces would hold more than {limits.TRACE_VALUES} values.",
                    "Record fewer ticks.",
                )
            if not station.free_running:
                rows = ceil(_RING_SECONDS * station.io.rate / recording.every)
            ring = TraceRing(engine, recording, rows)
        return Trial(engine, *channels, station.io.prepare(settings, job), ring)

    def _run_trial(self, trial: Trial, actuators: list[int], cancelled: threading.Event) -> Result:
        station = self._station

        def ended() -> bool:
            if cancelled.is_set():
                trial.stop()
            if trial.ring:
                trial.ring.drain()
            return trial.ending != Ending.RUNNING

        self._trial = trial
        try:
            if not self._closed and not station.hung:
                ended()
                station.loop.begin(trial)
                station.wait(ended)
        finally:
            trial.stop()
            self._trial = None
            station.loop.release()
        used = [self._actuators[index] for index in actuators]
        return result_of(trial, used, self._interruption(trial.ending, cancelled))

    def _interruption(self, ending: Ending, cancelled: threading.Event) -> str:
        if fault := self._fault():
            return fault.cause
        if self._closed:
            return "The rig's server is shutting down."
        if self._link_loss:
            return self._link_loss
        if ending == Ending.HOST_SILENT:
            return f"The host was silent for {self._file.host_timeout:g} s."
        return "It was cancelled." if cancelled.is_set() else "The link to the host dropped."

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise RigError("The rig is shutting down.", "Start lgpc-rt again.")

    def _refuse_if_faulty(self) -> None:
        self._refuse_if_closed()
        if fault := self._fault():
            raise RigError(f"The rig has a fault. {fault.cause}", f"{fault.remedy} {_TO_CLEAR}")

    def _fault(self) -> RigError | None:
        """The first cause, which stays until it is cleared."""
        with self._latch:
            fault = self._latched = self._latched or self._present_fault()
        if fault is None:
            return None
        unsafe = self._station.hung or not self._station.loop.last_write_succeeded
        return RigError(fault.cause, f"{_UNSAFE} {fault.remedy}") if unsafe else fault

    def _present_fault(self) -> RigError | None:
        station = self._station
        # A loop whose I/O has failed measures no more, so a trip can only have come first.
        if trip := station.loop.trip():
            name, sensor = list(self._file.sensors.items())[trip[0]]
            reading = f"{trip[1]:.6g} {sensor.unit}".strip()
            allowed = ", outside {:g} to {:g}".format(*sensor.trip) if sensor.trip else ""
            return RigError(
                f"Sensor {name} tripped: it read {reading}{allowed}.",
                "Check the sensor, its wiring and what it measures.",
            )
        if station.loop.io_failed:
            return station.io.failure()
        if station.hung:
            return RigError("The loop hangs in the DAQ's driver.", "Restart lgpc-rt, or the PC.")
        return None

"""The device's own watchdog, which makes outputs safe when the loop no longer can."""

from contextlib import ExitStack, suppress
from typing import Any

from nidaqmx.constants import Level, TaskMode, WatchdogAOExpirState
from nidaqmx.errors import DaqError
from nidaqmx.system import Device
from nidaqmx.system.watchdog import WatchdogTask
from nidaqmx.types import AOExpirationState, DOExpirationState

from lgpc_realtime.daq.ni.errors import RESERVED, UNPLUGGED, WATCHDOG_NEEDS_RESET, WATCHDOG_REFUSES
from lgpc_realtime.daq.ni.wiring import AnalogOutput, DigitalOutput, Wiring, device_of

# These do not mean that the device has none, so the rig must not quietly run without it.
_FATAL = (*RESERVED, *UNPLUGGED, *WATCHDOG_REFUSES, *WATCHDOG_NEEDS_RESET)


def create_watchdogs(wiring: Wiring, tasks: ExitStack) -> tuple[list[Any], str]:
    """A watchdog task, not yet started, for each device that has one, and what they cover."""
    if not wiring.watchdog:
        return [], "none: switched off in the rig file"
    outputs: list[DigitalOutput | AnalogOutput] = [*wiring.lines, *wiring.analog_outputs]
    owners = {output.channel: _owner(device_of(output.channel)) for output in outputs}
    watchdogs, notes = [], []
    for owner in dict.fromkeys(owners.values()):
        lines = [line for line in wiring.lines if owners[line.channel] == owner]
        analog = [output for output in wiring.analog_outputs if owners[output.channel] == owner]
        note = f"{owner}: {wiring.watchdog:g} s"
        try:
            try:
                watchdog = _create(owner, wiring.watchdog, lines, analog)
            except DaqError:
                if not (lines and analog):
                    raise
                watchdog = _create(owner, wiring.watchdog, lines, [])
                note += ", valves only"
        except DaqError as error:
            if error.error_code in _FATAL:
                raise
            notes.append(f"{owner}: none (NI-DAQmx {error.error_code})")
        else:
            watchdogs.append(tasks.enter_context(watchdog))
            notes.append(note)
    return watchdogs, "; ".join(notes)


def _owner(device: str) -> str:
    """A CompactDAQ module's watchdog is in its chassis."""
    with suppress(DaqError):
        return str(Device(device).compact_daq_chassis_device.name) or device
    return device


def _create(
    device: str, timeout: float, lines: list[DigitalOutput], analog: list[AnalogOutput]
) -> Any:
    with ExitStack() as unless_kept:
        watchdog = unless_kept.enter_context(WatchdogTask(device, timeout=timeout))
        # After a crash it is still expired, and would block every write.
        with suppress(DaqError):
            watchdog.clear_expiration()
        if lines:
            watchdog.cfg_watchdog_do_expir_states(
                [
                    DOExpirationState(line.channel, Level.HIGH if line.safe_high else Level.LOW)
                    for line in lines
                ]
            )
        if analog:
            watchdog.cfg_watchdog_ao_expir_states(
                [
                    AOExpirationState(output.channel, output.safe, WatchdogAOExpirState.VOLTAGE)
                    for output in analog
                ]
            )
        # A chassis cannot reserve its watchdog once any other task is reserved.
        watchdog.control(TaskMode.TASK_COMMIT)
        unless_kept.pop_all()
    return watchdog

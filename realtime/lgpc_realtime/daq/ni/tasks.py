"""The driver's tasks for one rig.

The input is hardware-timed where the device allows it. Outputs are always written on demand: they
then follow the law within the same tick, and can be made safe when the sample clock has stopped.
"""

import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from nidaqmx import Task
from nidaqmx.constants import (
    AcquisitionType,
    LineGrouping,
    TaskMode,
    TerminalConfiguration,
    WaitMode,
)
from nidaqmx.errors import DaqError
from nidaqmx.system import Device, System

from lgpc_protocol.errors import RigError
from lgpc_realtime.daq.ni.errors import NO_SINGLE_POINT, driver_errors, explain
from lgpc_realtime.daq.ni.library import set_real_time
from lgpc_realtime.daq.ni.watchdog import create_watchdogs
from lgpc_realtime.daq.ni.wiring import AnalogOutput, DigitalOutput, Wiring, device_of

Output = TypeVar("Output", DigitalOutput, AnalogOutput)

_TERMINALS = {
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
    "differential": TerminalConfiguration.DIFF,
    "pseudodifferential": TerminalConfiguration.PSEUDO_DIFF,
}


class Tasks:
    """Creating it makes the outputs safe and reserves the hardware. Nothing runs before `start`."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.facts: dict[str, str] = {}
        self.rate = wiring.rate
        self.clocked = False
        self.input: Any = None
        self.watchdogs: list[Any] = []
        self._open = ExitStack()
        try:
            with driver_errors():
                self._create()
        except BaseException:
            self.close(outputs_safe=True)
            raise

    def start(self) -> None:
        outputs = [task for task, _ in (*self.digital, *self.analog)]
        with driver_errors():
            # A CompactDAQ watchdog must start before any other task.
            for task in (*self.watchdogs, *outputs, *([self.input] if self.input else [])):
                task.start()

    def close(self, outputs_safe: bool) -> None:
        if not outputs_safe and self.watchdogs:
            # Stopping a watchdog disarms it, so let it do what the loop could not.
            time.sleep(1.5 * self._wiring.watchdog)
        for watchdog in self.watchdogs:
            with suppress(DaqError):
                watchdog.stop()
        # An unplugged device cannot be closed properly, and the other tasks still are.
        with suppress(DaqError):
            self._open.close()
        self.watchdogs = []

    def _create(self) -> None:
        wiring = self._wiring
        version = System.local().driver_version
        self.watchdogs, watchdog = create_watchdogs(wiring, self._open)
        self.digital = [(self._digital_task(lines), lines) for lines in _by_device(wiring.lines)]
        self.analog = [
            (self._analog_task(outputs), outputs) for outputs in _by_device(wiring.analog_outputs)
        ]
        devices = [Device(name) for name in dict.fromkeys(map(device_of, wiring.channels))]
        self.simulated = all(device.is_simulated for device in devices)
        self.facts["driver"] = "NI-DAQmx " + ".".join(map(str, version))
        self.facts["devices"] = ", ".join(f"{d.name} ({d.product_type})" for d in devices)
        self.facts["watchdog"] = watchdog
        self.facts["sampling"] = "on demand"
        if wiring.inputs:
            self._input_task()

    def _digital_task(self, lines: list[DigitalOutput]) -> Any:
        task = self._open.enter_context(Task())
        # A channel for each line, so that the order of the written bytes is beyond doubt.
        for line in lines:
            task.do_channels.add_do_chan(line.channel, line_grouping=LineGrouping.CHAN_PER_LINE)
        return self._make_safe(task, [line.safe_high for line in lines])

    def _analog_task(self, outputs: list[AnalogOutput]) -> Any:
        task = self._open.enter_context(Task())
        for output in outputs:
            task.ao_channels.add_ao_voltage_chan(
                output.channel, min_val=output.low, max_val=output.high
            )
        return self._make_safe(task, [output.safe for output in outputs])

    def _make_safe(self, task: Any, levels: Sequence[float]) -> Any:
        _check_count(task, len(levels))
        task.control(TaskMode.TASK_COMMIT)
        # nidaqmx takes a list for several channels, but for one it would be a list of samples.
        task.write(levels if len(levels) > 1 else levels[0], auto_start=True, timeout=2.0)
        return task

    def _input_task(self) -> None:
        wiring = self._wiring
        task = self.input = self._open.enter_context(Task())
        for channel, terminal, low, high in wiring.inputs:
            task.ai_channels.add_ai_voltage_chan(
                channel, terminal_config=_TERMINALS[terminal], min_val=low, max_val=high
            )
        _check_count(task, len(wiring.inputs))
        devices = [Device(name) for name in {device_of(part.channel) for part in wiring.inputs}]
        able = all(AcquisitionType.HW_TIMED_SINGLE_POINT in d.ai_samp_modes for d in devices)
        if wiring.clock == "hardware" and not able:
            raise explain(NO_SINGLE_POINT[0], "not among the device's sample modes")
        if wiring.clock == "on-demand":
            self.facts["sampling"] = "on demand, as the rig file says"
        elif not able:
            self.facts["sampling"] = "on demand: the device has no hardware-timed single point"
        elif wiring.clock == "auto" and any(device.is_simulated for device in devices):
            self.facts["sampling"] = "on demand: a simulated device has no clock"
        else:
            self._use_sample_clock(task)
        self._set_convert_rate(task)
        task.control(TaskMode.TASK_COMMIT)

    def _use_sample_clock(self, task: Any) -> None:
        wiring = self._wiring
        task.timing.cfg_samp_clk_timing(
            wiring.rate, sample_mode=AcquisitionType.HW_TIMED_SINGLE_POINT
        )
        wait_mode = WaitMode.POLL if wiring.poll else WaitMode.WAIT_FOR_INTERRUPT
        task.in_stream.wait_mode = wait_mode
        # The loop never waits that way, but some devices refuse two modes that differ.
        set_real_time(task, "WaitForNextSampClkWaitMode", wait_mode.value)
        set_real_time(task, "ReportMissedSamp", True)
        set_real_time(task, "ConvLateErrorsToWarnings", True)
        self.rate = task.timing.samp_clk_rate
        self.clocked = True
        self.facts["sampling"] = "hardware-timed single point"

    def _set_convert_rate(self, task: Any) -> None:
        """Left alone, a multiplexed board may spread its conversions over the whole tick."""
        channels, wanted = len(self._wiring.inputs), self._wiring.convert_rate
        if wanted is not None:
            task.timing.ai_conv_rate = wanted
        # A board with a converter for each channel has no convert clock.
        with suppress(DaqError):
            within_half_a_tick = 2 * channels * self.rate
            if wanted is None and task.timing.ai_conv_rate < within_half_a_tick:
                task.timing.ai_conv_rate = min(within_half_a_tick, task.timing.ai_conv_max_rate)
            each = 1e6 / task.timing.ai_conv_rate
            self.facts["scan"] = f"{channels * each:.0f} us, {each:.1f} us for each sensor"


def _by_device(outputs: list[Output]) -> list[list[Output]]:
    """One task cannot span independent devices."""
    groups: dict[str, list[Output]] = {}
    for output in outputs:
        groups.setdefault(device_of(output.channel).lower(), []).append(output)
    return list(groups.values())


def _check_count(task: Any, expected: int) -> None:
    """The driver's write calls take no length, so a wrong count would read past the buffer."""
    if task.number_of_channels != expected:
        raise RigError(
            f"The driver made {task.number_of_channels} channels of the rig file's {expected}.",
            "Name each channel in full, as in Dev1/ai0 or Dev1/port0/line0.",
        )

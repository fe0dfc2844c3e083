"""What the driver needs to know of a rig: physical channels, volts and logic levels."""

from typing import Literal, NamedTuple

Terminal = Literal["rse", "nrse", "differential", "pseudodifferential"]
Clock = Literal["auto", "hardware", "on-demand"]


class AnalogInput(NamedTuple):
    channel: str
    terminal: Terminal
    low: float
    high: float


class DigitalOutput(NamedTuple):
    channel: str
    actuator: int
    active_low: bool
    safe_high: bool


class AnalogOutput(NamedTuple):
    channel: str
    actuator: int
    low: float
    high: float
    safe: float


class Wiring(NamedTuple):
    inputs: list[AnalogInput]
    lines: list[DigitalOutput]
    analog_outputs: list[AnalogOutput]
    actuators: int
    rate: float
    clock: Clock
    poll: bool
    convert_rate: float | None
    watchdog: float
    """Seconds, or 0 for none."""
    timeout: float
    """The longest that one call of the driver may block."""

    @property
    def channels(self) -> list[str]:
        parts: list[AnalogInput | DigitalOutput | AnalogOutput]
        parts = [*self.inputs, *self.lines, *self.analog_outputs]
        return [part.channel for part in parts]


def device_of(channel: str) -> str:
    return channel.partition("/")[0]

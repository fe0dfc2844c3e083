"""How the real-time side describes itself in the handshake."""

from typing import Literal

from lgpc_protocol.messages.base import Record


class SensorInfo(Record, frozen=True):
    name: str
    unit: str = ""
    trip_low: float | None = None
    trip_high: float | None = None
    zero: float = 0.0
    """What the last zeroing subtracts."""


class ActuatorInfo(Record, frozen=True):
    """One command and the limits that the rig holds it to. Times are in seconds."""

    name: str
    kind: Literal["valve", "analog"]
    safe: float
    channels: int = 1
    """How many physical outputs follow this command."""
    minimum: float | None = None
    maximum: float | None = None
    min_open: float = 0.0
    min_closed: float = 0.0
    max_open: float | None = None


class RigInfo(Record, frozen=True):
    name: str
    rate: float
    """The sample rate in Hz that the clock really gives."""
    sensors: list[SensorInfo]
    actuators: list[ActuatorInfo]
    host_timeout: float
    simulated: bool
    """No real output can move."""
    facts: dict[str, str]
    """For people: how the loop is paced, what the system granted, the watchdog, and so on."""
    ticks_run: int = 0
    ticks_missed: int = 0
    """Since the loop started, in trials and between them."""


class Description(Record, frozen=True):
    software: str
    bytecode_version: int
    operators: list[int]
    rig: RigInfo | None = None
    """None from a batch simulator, which runs the plant that each request names."""
    fault: str | None = None
    """The first cause of a latched fault."""

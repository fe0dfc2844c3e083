"""Reads a rig file, and refuses one whose limits could not do their job."""

import re
from pathlib import Path

from lgpc_protocol.errors import InputError
from lgpc_protocol.files.text import read_text
from lgpc_protocol.files.toml import parse_toml, validate
from lgpc_realtime.loop.guards import ticks_covering, ticks_within
from lgpc_realtime.rig.schema import (
    RIG_FILE_VERSION,
    AnalogTable,
    NiTable,
    RigFile,
    SensorTable,
    SimulatedTable,
    ValveTable,
)
from lgpc_realtime.rig.wiring import wiring_of

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_PLANT_SENSORS = {"ahmed": 16, "oscillators": 6}
_SHORTEST_TIMEOUT_TICKS = 5


def read_rig_file(path: Path) -> RigFile:
    data = parse_toml(read_text(path), str(path))
    version = data.get("version")
    if isinstance(version, int) and version > RIG_FILE_VERSION:
        raise InputError(
            f"{path} is a rig file of version {version}, and this lgpc reads {RIG_FILE_VERSION}.",
            "Upgrade lgpc on this machine.",
        )
    if version != RIG_FILE_VERSION:
        raise InputError(
            f"{path} is not a rig file: it does not start with `version = {RIG_FILE_VERSION}`.",
            "`lgpc init rig-ni` and `lgpc init rig-simulated` write examples.",
        )
    rig = validate(data, RigFile, str(path))
    try:
        _check(rig)
    except InputError as error:
        raise InputError(f"{path}: {error.cause}", error.remedy) from None
    return rig


def _check(rig: RigFile) -> None:
    _check_names(rig)
    _check_timeout("host_timeout", rig.host_timeout, rig.rate)
    for name, sensor in rig.sensors.items():
        _check_sensor(f"sensors.{name}", sensor)
    for name, valve in rig.valves.items():
        _check_valve(f"valves.{name}", valve, rig)
    for name, output in rig.analog_outputs.items():
        _check_analog(f"analog_outputs.{name}", output)
    if isinstance(rig.io, SimulatedTable):
        _check_plant(rig.io.plant, rig)
    else:
        if rig.io.watchdog:
            _check_timeout("io.watchdog", rig.io.watchdog, rig.rate)
        wiring_of(rig, rig.io)


def _check_names(rig: RigFile) -> None:
    if not rig.valves and not rig.analog_outputs:
        raise InputError("the rig has no output.", "Add [valves.NAME] or [analog_outputs.NAME].")
    names = [*rig.sensors, *rig.valves, *rig.analog_outputs]
    for name in names:
        if not _NAME.fullmatch(name):
            raise InputError(
                f"'{name}' cannot be used in a formula.",
                "Name it with letters, digits and _, starting with a letter.",
            )
        if names.count(name) > 1:
            raise InputError(f"two signals are named '{name}'.", "Rename one of them.")


def _check_timeout(key: str, seconds: float, rate: float) -> None:
    if seconds * rate < _SHORTEST_TIMEOUT_TICKS:
        raise InputError(
            f"{key} is shorter than {_SHORTEST_TIMEOUT_TICKS} ticks.",
            f"Make it at least {_SHORTEST_TIMEOUT_TICKS / rate:g} s, or raise the rate.",
        )


def _check_sensor(place: str, sensor: SensorTable) -> None:
    if sensor.gain == 0:
        raise InputError(f"{place}.gain is 0.", "Give the sensor's units per volt.")
    if sensor.trip and not sensor.trip[0] < sensor.trip[1]:
        raise InputError(f"{place}.trip is empty.", "Write [lowest, highest]; one may be inf.")


def _check_valve(place: str, valve: ValveTable, rig: RigFile) -> None:
    if valve.max_open is None:
        if valve.safe == "closed" and isinstance(rig.io, NiTable):
            raise InputError(
                f"{place}.max_open is missing.",
                "Give the longest time in seconds that the valve may stay open without a break.",
            )
    elif valve.safe == "open":
        raise InputError(
            f"{place} has a max_open, but stays open whenever no law runs.",
            'Remove max_open, or set safe = "closed".',
        )
    elif ticks_within(valve.max_open, rig.rate) < (
        shortest := max(ticks_covering(valve.min_open, rig.rate), 1)
    ):
        raise InputError(
            f"{place}.max_open is below the valve's shortest opening, {shortest / rig.rate:g} s.",
            "Raise max_open, or lower min_open.",
        )


def _check_analog(place: str, output: AnalogTable) -> None:
    if output.gain == 0:
        raise InputError(f"{place}.gain is 0.", "Give the volts for a command of 1.")
    if not output.min < output.max:
        raise InputError(f"{place}.min is not below its max.", "Correct the two.")
    if not output.min <= output.safe <= output.max:
        raise InputError(
            f"{place}.safe is {output.safe:g}, which is outside min and max.",
            "Give the command at which the actuator is harmless.",
        )


def _check_plant(plant: str, rig: RigFile) -> None:
    sensors = _PLANT_SENSORS.get(plant)
    outputs = len(rig.valves) + len(rig.analog_outputs)
    if sensors and (len(rig.sensors), outputs) != (sensors, 1):
        raise InputError(
            f"the {plant} plant has {sensors} sensors and 1 output, but the file lists "
            f"{len(rig.sensors)} and {outputs}.",
            "List them all, in the plant's order. An experiment may use fewer.",
        )

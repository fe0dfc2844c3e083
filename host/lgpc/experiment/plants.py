"""Turns the [plant] section into the model that the real-time side simulates."""

from collections.abc import Sequence

from lgpc.experiment import schema
from lgpc.experiment.values import nonnegative, number, source_of, sources_of
from lgpc.formula.parser import compile_formula
from lgpc.formula.scope import Scope
from lgpc.formula.tokens import Source
from lgpc_protocol.bytecode import encode
from lgpc_protocol.errors import InputError
from lgpc_protocol.messages.trial import Ahmed, Ode, Oscillators


def channels_of(file: schema.ExperimentFile) -> list[str]:
    """Everything that the plant measures, in its order. Laws may be shown only some of it."""
    match file.plant:
        case schema.OscillatorsPlant():
            return [f"a{index}" for index in range(1, 7)]
        case schema.AhmedPlant():
            return [f"s{index}" for index in range(1, 17)]
        case schema.OdePlant() as plant:
            return [*plant.states, *plant.sensors]
    return list(file.inputs.sensors)


def definitions_of(file: schema.ExperimentFile) -> dict[str, Source]:
    """The plant's own names for numbers and formulas, which cost terms may use too."""
    if not isinstance(file.plant, schema.OdePlant):
        return {}
    return sources_of(file.plant.parameters, "plant.parameters") | sources_of(
        file.plant.define, "plant.define"
    )


def model_of(file: schema.ExperimentFile) -> Oscillators | Ahmed | Ode | None:
    if isinstance(file.plant, schema.OdePlant):
        return _ode(file.plant, list(file.actuators), definitions_of(file))
    if not isinstance(file.plant, schema.OscillatorsPlant | schema.AhmedPlant):
        return None
    if len(file.actuators) != 1:
        raise InputError("This built-in plant has one actuator.", "Keep one in [actuators].")
    return Oscillators() if isinstance(file.plant, schema.OscillatorsPlant) else Ahmed()


def _ode(plant: schema.OdePlant, actuators: Sequence[str], definitions: dict[str, Source]) -> Ode:
    parameters = Scope([], sources_of(plant.parameters, "plant.parameters"), memory=False)
    for name in plant.parameters:
        number(name, f"plant.parameters.{name}", parameters)
    sensors = {
        name: sensor if isinstance(sensor, schema.Sensor) else schema.Sensor(value=sensor)
        for name, sensor in plant.sensors.items()
    }

    def program(inputs: list[str], formulas: dict[str, schema.Formula], memory: bool) -> bytes:
        scope = Scope(inputs, definitions, memory=memory)
        outputs = [compile_formula(source_of(text, at), scope) for at, text in formulas.items()]
        return encode(scope.program(outputs, "[plant]"))

    rates = {f"plant.states.{name}.rate": state.rate for name, state in plant.states.items()}
    values = {f"plant.sensors.{name}": sensor.value for name, sensor in sensors.items()}
    return Ode(
        rates=program(["t", *plant.states, *actuators], rates, memory=False),
        observe=program(["t", *plant.states], values, memory=True),
        starts=_starts(plant, parameters),
        process_noise=[
            nonnegative(state.noise, f"plant.states.{name}.noise", parameters)
            for name, state in plant.states.items()
        ],
        sensor_noise=[
            nonnegative(sensor.noise, f"plant.sensors.{name}.noise", parameters)
            for name, sensor in sensors.items()
        ],
        substeps=plant.substeps,
    )


def _starts(plant: schema.OdePlant, parameters: Scope) -> list[list[float]]:
    lengths = {len(s.initial) for s in plant.states.values() if isinstance(s.initial, list)}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(
            "The lists of initial values in plant.states are empty or differ in length.",
            "Give each state one value, or one for every initial condition.",
        )
    columns = []
    for name, state in plant.states.items():
        formulas = state.initial if isinstance(state.initial, list) else [state.initial]
        values = [number(it, f"plant.states.{name}.initial", parameters) for it in formulas]
        columns.append(values * (max(lengths, default=1) // len(values)))
    return [list(start) for start in zip(*columns, strict=True)]

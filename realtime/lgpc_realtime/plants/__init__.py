"""Simulated plants."""

from lgpc_protocol.errors import InputError
from lgpc_protocol.messages.trial import Ahmed, Ode, Oscillators
from lgpc_realtime.plants.ahmed import AhmedPlant
from lgpc_realtime.plants.ode import OdePlant
from lgpc_realtime.plants.oscillators import OscillatorsPlant
from lgpc_realtime.plants.plant import Plant
from lgpc_realtime.vm.engine import Engine


def create_plant(model: Oscillators | Ahmed | Ode | None, engine: Engine) -> Plant:
    match model:
        case Oscillators():
            return OscillatorsPlant(engine)
        case Ahmed():
            return AhmedPlant(engine)
        case Ode():
            return OdePlant(engine, model)
    raise InputError(
        "The trial names no plant to simulate.", "Give --rig, or a simulated kind of [plant]."
    )

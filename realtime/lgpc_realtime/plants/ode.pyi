from lgpc_protocol.messages.trial import Ode
from lgpc_realtime.plants.plant import Plant
from lgpc_realtime.vm.engine import Engine

class OdePlant(Plant):
    def __init__(self, engine: Engine, model: Ode) -> None: ...

from lgpc_realtime.plants.plant import Plant
from lgpc_realtime.vm.engine import Engine

class OscillatorsPlant(Plant):
    def __init__(self, engine: Engine) -> None: ...

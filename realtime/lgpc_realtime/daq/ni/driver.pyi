from lgpc_realtime.daq.io import Io
from lgpc_realtime.daq.ni.wiring import Wiring

class NiDaqmx(Io):
    def __init__(self, wiring: Wiring) -> None: ...

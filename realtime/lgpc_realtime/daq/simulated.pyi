from collections.abc import Sequence

from lgpc_protocol.messages.trial import Ahmed, Oscillators
from lgpc_realtime.daq.io import Io

class Simulated(Io):
    def __init__(
        self,
        model: Ahmed | Oscillators | None,
        sensors: Sequence[str],
        actuators: Sequence[str],
        rate: float,
    ) -> None: ...

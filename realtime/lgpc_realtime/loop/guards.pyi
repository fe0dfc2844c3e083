from collections.abc import Sequence
from enum import IntEnum

from lgpc_protocol.messages.description import ActuatorInfo

class Verdict(IntEnum):
    PASSED = 0
    CHANGED = 1
    OPEN_TOO_LONG = 2
    STALLED_OPEN = 3

def ticks_covering(seconds: float, rate: float) -> int: ...
def ticks_within(seconds: float, rate: float) -> int: ...

class Guards:
    def __init__(
        self, actuators: Sequence[ActuatorInfo], scales: Sequence[tuple[float, float]], rate: float
    ) -> None: ...
    def replay(self, index: int, command: float, tick: int) -> tuple[Verdict, float]: ...

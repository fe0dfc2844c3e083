from typing import Literal

class Pacer:
    tick: int
    woke: int
    lateness: float
    def __init__(
        self, rate: float, spin: float, pace: Literal["clock", "elastic", "free"] = ...
    ) -> None: ...
    def replay(self, time: int, sampled: bool) -> bool: ...

from collections.abc import Sequence

from lgpc_protocol.messages.trial import Harmonic

class Harmonics:
    def __init__(
        self, harmonics: Sequence[Harmonic], first_tick: int, kernel: str | None = None
    ) -> None: ...
    def at(self, tick: int) -> list[float]: ...

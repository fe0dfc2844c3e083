from collections.abc import Sequence

from lgpc_protocol.messages.trial import Job, Recording, Result, TrialSettings

class Tile:
    tick: int
    def __init__(
        self,
        settings: TrialSettings,
        jobs: Sequence[Job],
        recording: Recording | None = None,
        kernel: str | None = None,
    ) -> None: ...
    def run_until(self, end: int) -> None: ...
    def results(self) -> list[Result]: ...

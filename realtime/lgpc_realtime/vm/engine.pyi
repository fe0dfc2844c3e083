from collections.abc import Sequence

from lgpc_protocol.messages.trial import Job, Result, TrialSettings

class Engine:
    settings: TrialSettings
    jobs: list[Job]
    lanes: int
    signal_count: int
    def __init__(
        self, settings: TrialSettings, jobs: Sequence[Job], kernel: str | None = None
    ) -> None: ...
    def result(self, lane: int, over_ticks: int = 0) -> Result: ...

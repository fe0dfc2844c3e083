"""What a host may ask, and the replies."""

from typing import Annotated

from msgspec import Meta

from lgpc_protocol import limits
from lgpc_protocol.messages.base import Name, Record
from lgpc_protocol.messages.trial import Cutoff, Job, Recording, TrialSettings


class Run(Record, frozen=True, tag="run"):
    """Start these trials. Sent again with the same key, it starts nothing new."""

    key: Name
    settings: TrialSettings
    jobs: Annotated[list[Job], Meta(min_length=1, max_length=limits.JOBS)]
    recording: Recording | None = None
    cutoff: Cutoff | None = None

"""What a run remembers."""

import math
from typing import Annotated, Literal

from msgspec import Meta, Struct

from lgpc_protocol.messages.trial import Timing, Trace

Purpose = Literal["search", "baseline", "select", "check"]
"""
search: proposed by the search.
baseline: no forcing.
select: spent on choosing and pruning the winner.
check: an independent measurement, at a finer step or as a fresh repeat.
"""
UNTESTED = "untested"
"""The status of a law that a pre-test rejected. It is stored, but is not a trial of the plant."""

_Count = Annotated[int, Meta(ge=0, le=2**62)]
_Printable = Annotated[str, Meta(pattern=r"\A[^\x00-\x1f\x7f-\x9f]*\Z")]
_Parameter = Annotated[str, Meta(pattern=r"\A(hz|duty|omega|amplitude)\Z")]


class Trial(Struct, gc=False):
    """A law that was proposed and, once `status` is set, what became of it."""

    law: bytes
    origin: str = ""
    """How it was bred."""
    parents: tuple[int, ...] = ()
    note: bytes = b""
    """Whatever the search needs to take it up again."""
    purpose: Purpose = "search"
    number: int = 0
    batch: int = 0
    generation: int = 0
    size: int = 0
    """Effective instructions."""
    status: str | None = None
    cost: float | None = None
    """None unless the status is `ok`."""
    bound: float | None = None
    """If cut short, what its cost is at least. While waiting, the cost at which it may be cut."""
    terms: tuple[float, ...] = ()
    detail: str = ""
    timing: Timing | None = None
    measured_at: float | None = None
    """Seconds since 1970."""
    trace: Trace | None = None
    """Kept in a table of its own, and loaded only on request."""

    def rank(self) -> float:
        """The cost for sorting: a trial without one comes last."""
        return math.inf if self.cost is None else self.cost

    def again(self, purpose: Purpose) -> "Trial":
        return Trial(self.law, "repeat", (self.number,), purpose=purpose)


class Batch(Struct):
    """Trials that were proposed together."""

    trials: list[Trial]
    number: int = 0
    closing: bool = False
    """Part of choosing and checking the winner, after the search."""
    refinement: int = 1
    """The sample rate, over the experiment's."""
    probed: bool = False
    """The search asked for its signals."""
    traced: bool = False
    """The run still had room for signals when this was proposed."""

    @property
    def is_vetting(self) -> bool:
        """Whether it checks laws at a finer step while the search goes on."""
        return self.refinement > 1 and not self.closing

    @property
    def waiting(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.status is None]


class Winner(Struct, frozen=True):
    trial: int
    """The trial that holds the law, and whose terms these are."""
    cost: float
    terms: tuple[float, ...]
    checked: float | None = None
    standard_error: float | None = None
    repeats: int = 0
    """How many fresh trials `checked` is the mean of; 0 for a noise-free simulation."""


class Outcome(Struct, frozen=True):
    reason: _Printable
    """Why the search stopped."""
    winner: Winner | None
    unforced: float | None
    """The cost without forcing."""


class Periodic(Struct, frozen=True):
    """The best periodic forcing that a scan found."""

    law: str
    parameters: dict[_Parameter, float]
    cost: float
    checked: float | None
    terms: tuple[float, ...]


def trusted_cost(result: Winner | Periodic) -> float:
    return result.cost if result.checked is None else result.checked


class RunInfo(Struct):
    identity: str
    kind: Literal["learn", "scan"]
    name: str
    experiment: dict[str, object]
    """Every setting, with the defaults and the seed filled in."""
    folder: str
    """Where the experiment file was, for the paths of a python or command plant. Else empty."""
    software: str
    created: float
    rig: str | None = None
    elapsed: Annotated[float, Meta(ge=0)] = 0.0
    proposed: _Count = 0
    """How many rows the table of trials has."""
    retakes: _Count = 0
    """How often the run has stopped because it could not use a result."""
    closing_from: int | None = None
    """The first batch of the closing phase that is under way or done."""
    closing_reason: _Printable = ""
    closing_allowance: Annotated[int, Meta(ge=0, le=10**6)] = 0
    outcome: Outcome | None = None
    periodic: Periodic | None = None

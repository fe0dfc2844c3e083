"""What a run remembers."""

import math
from typing import Literal

from msgspec import Struct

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
    reason: str
    """Why the search stopped."""
    winner: Winner | None
    unforced: float | None
    """The cost without forcing."""


class Periodic(Struct, frozen=True):
    """The best periodic forcing that a scan found."""

    law: str
    parameters: dict[str, float]
    cost: float
    checked: float | None
    terms: tuple[float, ...]


class RunInfo(Struct):
    identity: str
    kind: Literal["learn", "scan"]
    name: str
    experiment: dict[str, object]
    """Every setting, with the defaults and the seed filled in."""
    folder: str
    """Where the experiment file was, for the paths in it."""
    software: str
    created: float
    rig: str | None = None
    elapsed: float = 0.0
    closing_from: int | None = None
    """The first batch of the closing phase that is under way or done."""
    closing_reason: str = ""
    closing_allowance: int = 0
    outcome: Outcome | None = None
    periodic: Periodic | None = None

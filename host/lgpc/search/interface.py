"""What a search is, and what it is told about the problem."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.store.records import Trial
from lgpc_protocol.bytecode import encode
from lgpc_protocol.errors import InputError

CHECK_REFINEMENT = 4
"""The sample rate at which a noise-free plant checks laws, over its own."""


class Problem(NamedTuple):
    experiment: CompiledExperiment
    noisy: bool
    real_time: bool
    """A rig, or the rehearsal of one: trials are slow and come in turn, and the plant drifts."""
    trial_seconds: float
    """Roughly what a trial costs. It is never measured, or a seed would not decide a run."""

    @property
    def finest_step(self) -> float:
        return self.experiment.step / (1 if self.noisy else CHECK_REFINEMENT)

    def inputs(self) -> list[int]:
        """The registers that the mode lets a law read."""
        signals, mode = self.experiment.signals, self.experiment.file.search.mode
        names = [
            *(signals.feedback if mode != "lgpc1" else ()),
            *(signals.harmonics if mode != "lgpc2" else ()),
            *signals.noises,
        ]
        if not names:
            needs = {"lgpc1": "harmonics", "lgpc2": "sensors", "lgpc3": "sensors or harmonics"}
            raise InputError(
                f"Mode {mode} needs {needs[mode]}, and [inputs] has none.",
                "Add some, or choose another --mode.",
            )
        return [signals.law_inputs.index(name) for name in names]

    def baseline(self) -> Trial:
        return Trial(encode(self.experiment.unforced_law), purpose="baseline")

    def random(self, *stream: object) -> Random:
        return Random(f"{self.experiment.file.search.seed}{stream}")


class Search(ABC):
    """Its state follows from the calls that expect and tell alone; asking changes nothing.

    So a run is resumed by making those calls again with the stored trials.
    """

    lookahead = 1
    """How many batches may be under way at once."""
    refines_winner = False
    """Whether the winner is chosen by its checked cost and pruned, or is just the best trial."""

    @abstractmethod
    def ask(self, most: int) -> list[Trial]:
        """Laws for up to `most` trials, or none until it is told more or has nothing left.

        A law's `bound` may be set to the cost above which it cannot matter.
        """

    @abstractmethod
    def expect(self, trials: Sequence[Trial]) -> None:
        """These were asked for, and have their numbers."""

    @abstractmethod
    def tell(self, trials: Sequence[Trial]) -> None:
        """The results of a batch, baselines included."""

    def ask_checks(self, most: int) -> list[Trial]:
        """Up to `most` trials to run at a finer step, before any more laws are asked for."""
        return []

    def expect_checks(self, trials: Sequence[Trial]) -> None:  # noqa: B027
        """These checks were asked for."""

    def tell_checks(self, trials: Sequence[Trial]) -> None:  # noqa: B027
        """The results of a batch of checks."""

    @abstractmethod
    def contenders(self) -> list[Trial]:
        """Laws that might win, the most promising first."""

    def reserves(self) -> list[Trial]:
        """Laws to fall back on if the contenders fail their checks, the most promising first."""
        return []

    def wants_signals(self) -> bool:
        """Whether the next trials should come back with traces."""
        return False

    def simplified(self, law: bytes) -> bytes:
        """A law that is no larger, and acts the same as far as can be told without a trial."""
        return law

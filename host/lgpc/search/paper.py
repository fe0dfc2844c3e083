"""The search of Li et al., and the Monte Carlo search that its first generation is."""

from collections.abc import Sequence
from random import Random

import numpy as np

from lgpc.search.genome import Genetics, Genome, pack, unpack
from lgpc.search.interface import Problem, Search
from lgpc.search.probe import Probe
from lgpc.store.records import UNTESTED, Trial
from lgpc_protocol.bytecode import encode
from lgpc_protocol.errors import InputError

_PROBE_TICKS = 2048
# Without this, a search whose laws never act would breed for ever and spend no trial.
_BARREN_GENERATIONS = 50

_Child = tuple[Genome, str, tuple[int, ...]]


class PaperSearch(Search):
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._settings = problem.experiment.file.search
        if self._settings.start:
            raise InputError(
                f"The {self._settings.method} search cannot start from given laws.",
                "Leave out --start and search.start, or use the default search.",
            )
        self._genetics = Genetics(problem)
        self._probe: Probe | None = None
        self._proposed = 0
        self._untested_in_a_row = 0
        self._current: list[Trial] = []
        self._parents: list[Trial] = []
        self._best: Trial | None = None
        self._bred: tuple[int, list[Trial]] = (-1, [])

    def ask(self, most: int) -> list[Trial]:
        generation, done = divmod(self._proposed, self._settings.population)
        if self._untested_in_a_row > _BARREN_GENERATIONS * self._settings.population:
            return []
        if self._bred[0] != generation:
            children = self._breed(self._problem.random("generation", generation))
            self._bred = (generation, self._pre_evaluated(children))
        asked = []
        for trial in self._bred[1][done:]:
            most -= trial.status is None
            if most < 0:
                break
            asked.append(trial)
        return asked

    def expect(self, trials: Sequence[Trial]) -> None:
        self._proposed += len(trials)

    def tell(self, trials: Sequence[Trial]) -> None:
        for trial in trials:
            if trial.purpose == "baseline":
                experiment = self._problem.experiment
                self._probe = self._probe or Probe(experiment, [trial.trace], _PROBE_TICKS)
                continue
            self._untested_in_a_row = (trial.status == UNTESTED) * (self._untested_in_a_row + 1)
            self._current.append(trial)
            if self._best is None or trial.rank() < self._best.rank():
                self._best = trial
            if len(self._current) == self._settings.population:
                self._parents, self._current = sorted(self._current, key=Trial.rank), []

    def contenders(self) -> list[Trial]:
        """The best of the last generation, as in the paper. Under noise it is not the best ever."""
        latest = [*self._parents, *self._current]
        return [trial for trial in sorted(latest, key=Trial.rank)[:1] if trial.cost is not None]

    def _breed(self, random: Random) -> list[_Child]:
        settings, genetics = self._settings, self._genetics
        if not self._parents:
            return self._random_generation(random)

        def tournament() -> Trial:
            size = min(settings.tournament, len(self._parents))
            return self._parents[min(random.sample(range(len(self._parents)), size))]

        children: list[_Child] = [
            (unpack(elite.note), "elitism", (elite.number,))
            for elite in self._parents[: settings.elitism]
        ]
        while len(children) < settings.population:
            parent, draw = tournament(), random.random()
            genome = unpack(parent.note)
            if draw < settings.replication:
                children.append((genome, "replication", (parent.number,)))
            elif draw < settings.replication + settings.mutation:
                children.append((genetics.mutated(genome, random), "mutation", (parent.number,)))
            else:
                mate = tournament()
                for child in genetics.crossed(genome, unpack(mate.note), random):
                    children.append((child, "crossover", (parent.number, mate.number)))
        return children[: settings.population]

    def _random_generation(self, random: Random) -> list[_Child]:
        population = range(self._settings.population)
        return [(self._genetics.random_genome(random), "random", ()) for _ in population]

    def _pre_evaluated(self, children: list[_Child]) -> list[Trial]:
        """A law that never acts on the unforced state cannot change it, and gets no trial."""
        assert self._probe is not None, "the baseline comes first"
        trials = []
        for genome, origin, parents in children:
            program = self._genetics.compile(genome)
            acts = np.any(self._probe.applied(self._probe.commands([program])))
            status = None if acts else UNTESTED
            trials.append(Trial(encode(program), origin, parents, pack(genome), status=status))
        return trials


class RandomSearch(PaperSearch):
    def ask(self, most: int) -> list[Trial]:
        trials = super().ask(most)
        for trial in trials:  # nothing is bred from, so only a new best matters
            trial.bound = self._best.cost if self._best and trial.status is None else None
        return trials

    def contenders(self) -> list[Trial]:
        return [self._best] if self._best and self._best.cost is not None else []

    def _breed(self, random: Random) -> list[_Child]:
        return self._random_generation(random)

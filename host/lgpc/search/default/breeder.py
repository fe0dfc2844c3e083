"""Breeds candidate laws from the archive."""

from itertools import accumulate
from random import Random
from typing import NamedTuple

import numpy as np

from lgpc.formula.assembler import assemble
from lgpc.formula.code import Code
from lgpc.search.default import variation
from lgpc.search.default.archive import Archive, Member
from lgpc.search.default.draft import SUB, Draft, Materials, log_uniform
from lgpc.search.default.merging import merged
from lgpc.search.interface import Problem
from lgpc.search.probe import Probe
from lgpc.search.pruning import is_finite
from lgpc.search.tidy import tidied
from lgpc_protocol import limits
from lgpc_protocol.bytecode import STATEFUL, Program, decode
from lgpc_realtime.vm.filters import total_delay

_MUTATIONS: dict[str, tuple[float, variation.Mutation]] = {
    "newcomer": (5, variation.newcomer),
    "tuning": (7, variation.tune_constants),
    "gain": (4, variation.add_gain),
    "term": (22, variation.add_term),
    "modulation": (6, variation.modulate),
    "function": (5, variation.add_function),
    "instruction": (4, variation.add_instruction),
    "replacement": (8, variation.replace_value),
    "operator": (2, variation.replace_operator),
    "deletion": (9, variation.drop_instruction),
}
_CROSSINGS: dict[str, tuple[float, variation.Crossing]] = {
    "crossover": (8, variation.graft),
    "blending": (7, variation.blend),
}
_MERGING_WEIGHT = 20.0
_LONGEST = 32
"""Instructions for each actuator; fewer where search.max_length says so."""


class Candidate(NamedTuple):
    program: Program
    origin: str
    parents: tuple[int, ...] = ()


class Breeder:
    def __init__(self, problem: Problem, probe: Probe, archive: Archive) -> None:
        settings = problem.experiment.file.search
        self._probe = probe
        self._finest_step = problem.finest_step
        self._archive = archive
        self._materials = materials = Materials(
            problem, probe, scaled="scaling" not in settings.without
        )
        self._longest = min(settings.max_length, _LONGEST * len(materials.reach))
        ways = {name: way[0] for name, way in (_MUTATIONS | _CROSSINGS).items()}
        ways["merging"] = _MERGING_WEIGHT
        self._origins = [name for name in ways if name not in settings.without]
        self._cumulative_weights = list(accumulate(ways[name] for name in self._origins))
        self._blank = Code(materials.registers, [], [0.0] * len(materials.reach))

    def single_inputs(self, random: Random) -> list[Candidate]:
        """Each input by itself, first with one sign and then the other."""
        materials, candidates = self._materials, []
        inputs = random.sample(materials.inputs, len(materials.inputs))
        for position, register in enumerate(inputs * 2):
            draft = Draft(materials, random, self._blank, materials.sizes)
            actuator = random.randrange(len(materials.reach))
            size = materials.reach[actuator] * log_uniform(random, 0.1, 0.7)
            size *= 1 if position < len(inputs) else -1
            draft.code.outputs[actuator] = draft.scaled(draft.input(register), size)
            candidates.append(Candidate(assemble(draft.code), "newcomer"))
        return candidates

    def breed(self, random: Random, attempts: int) -> list[Candidate]:
        """Up to so many candidates, each short enough and of the allowed operators."""
        origins = random.choices(self._origins, cum_weights=self._cumulative_weights, k=attempts)
        candidates = (self._bred(origin, random) for origin in origins)
        return [candidate for candidate in candidates if candidate is not None]

    def _bred(self, origin: str, random: Random) -> Candidate | None:
        materials, parents = self._materials, []
        if origin == "newcomer" or not self._archive.members:
            origin, draft = "newcomer", Draft(materials, random, self._blank, materials.sizes)
        else:
            parents.append(self._archive.parent(random))
            draft = Draft(materials, random, parents[0].code, self._sizes(parents[0]))
        if origin in _CROSSINGS:
            parents.append(mate := self._archive.parent(random))
            code = _CROSSINGS[origin][1](draft, mate.code, self._sizes(mate))
        elif origin == "merging":
            if not self._archive.improvements:
                return None
            code, count = draft.parent, random.choice((1, 1, 2, 3))
            for before, after in random.choices(self._archive.improvements, k=count):
                share = random.choice((1, log_uniform(random, 0.4, 2)))
                code = merged(code, before.code, after.code, share)
                parents.append(after)
        else:
            code = _MUTATIONS[origin][1](draft)
        if code is None:
            return None
        program = assemble(tidied(code, SUB in materials.allowed))
        if not self._can_run(program):
            return None
        # A law that the user gave may be longer, and use other operators.
        inherited = [parent.code.steps for parent in parents]
        operators = {step[0] for step in program.instructions} - materials.allowed
        if operators and operators - {step[0] for steps in inherited for step in steps}:
            return None
        if len(program.instructions) > max([self._longest, *map(len, inherited)]):
            return None
        return Candidate(program, origin, tuple(parent.trial.number for parent in parents))

    def _can_run(self, program: Program) -> bool:
        """Constants that no longer matter drift without bound, and a refusal would end the run."""
        times = [
            program.constants[b - program.inputs]
            for op, _, b in program.instructions
            if op in STATEFUL
        ]
        return is_finite(program) and (
            not times
            or (min(times) > 0 and total_delay(program, self._finest_step) <= limits.DELAY_TICKS)
        )

    def _sizes(self, member: Member) -> list[float]:
        if member.sizes is None:
            program = decode(member.trial.law)
            results = range(program.first_result, program.first_result + member.trial.size)
            (values,) = self._probe.commands([program._replace(outputs=tuple(results))])
            values = np.clip(np.nan_to_num(values), -1e100, 1e100)
            member.sizes = self._materials.sizes + np.sqrt((values**2).mean(axis=1)).tolist()
        return member.sizes

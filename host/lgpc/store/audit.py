"""Checks that stored trials make sense. A checksum shows only that a row is as it was written."""

import math
import struct
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.search.genome import Genetics, unpack
from lgpc.search.interface import Problem
from lgpc.search.scan import Grid
from lgpc.store.faults import damaged
from lgpc.store.records import UNTESTED, Batch, Trial
from lgpc_protocol.bytecode import BytecodeError, decode
from lgpc_protocol.errors import LgpcError

_SHAPE = struct.Struct("<4xH2xHH")  # of a law's header: inputs, instructions and outputs
_DEFAULT_NOTE_BYTES, _GENE_BYTES, _POINT_BYTES = 16, 8, 4


class Audit:
    def __init__(self, folder: Path, experiment: CompiledExperiment, kind: str) -> None:
        self._folder, self._experiment = folder, experiment
        self._inputs = len(experiment.signals.law_inputs)
        self._outputs = len(experiment.signals.actuators)
        self._points = len(Grid(experiment)) if kind == "scan" else 0
        self._has_genomes = kind != "scan" and experiment.file.search.method != "default"

    def glance_at(self, trial: Trial) -> None:
        """Quick enough for every trial of a long run."""
        law, shape = trial.law, (self._inputs, trial.size, self._outputs)
        if len(law) < _SHAPE.size or _SHAPE.unpack_from(law) != shape:
            raise self._damaged(trial, "its law does not fit its size or the experiment")
        if (trial.note or trial.purpose == "search") and not self._is_note(trial.note):
            raise self._damaged(trial, "its note is not one of this search")
        if trial.status is None and not math.isfinite(trial.bound or 0):
            raise self._damaged(trial, "its bound is not finite")

    def examine(self, trial: Trial) -> None:
        """For a law that will be shown, run or bred from. For all, it would double a resume."""
        try:
            decode(trial.law)
        except BytecodeError as error:
            raise self._damaged(trial, error.cause) from None
        try:
            if self._has_genomes and trial.note:
                self._genetics.compile(unpack(trial.note))
        except (LookupError, ZeroDivisionError):
            raise self._damaged(trial, "its genome names what does not exist") from None

    def in_order(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Pass a whole run's batches on, as long as they are as a campaign orders them."""
        last, is_waiting = 0, False
        for number, batch in enumerate(batches, 1):
            trials = batch.trials
            purposes = {trial.purpose for trial in trials}
            allowed = {"baseline", "check" if batch.is_vetting else "search"}
            if batch.closing:
                allowed = {"baseline", "select", "check"}
            numbers = (batch.number, trials[0].number, trials[-1].number)
            if (
                numbers != (number, last + 1, last + len(trials))
                or not purposes <= allowed
                or (batch.is_vetting and "check" not in purposes)
                or (number == 1 and (purposes != {"baseline"} or len(trials) > 1 or batch.closing))
                or (is_waiting and any(it.status not in (None, UNTESTED) for it in trials))
            ):
                raise damaged(self._folder, f"batch {batch.number} is out of place")
            # Only a closing is ever given up.
            is_waiting = is_waiting or (not batch.closing and bool(batch.waiting))
            last += len(trials)
            yield batch

    def _is_note(self, note: bytes) -> bool:
        if self._points:
            return len(note) == _POINT_BYTES and int.from_bytes(note) < self._points
        if self._has_genomes:
            return bool(note) and len(note) % _GENE_BYTES == 0
        return len(note) in (0, _DEFAULT_NOTE_BYTES)

    @cached_property
    def _genetics(self) -> Genetics:
        return Genetics(Problem(self._experiment, noisy=False, real_time=False, trial_seconds=0))

    def _damaged(self, trial: Trial, cause: str) -> LgpcError:
        return damaged(self._folder, f"trial {trial.number}: {cause}")

"""Reads a run folder, also while it is being written. Nothing in it is ever executed."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, Self

import msgspec

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.store.database import connect, explained
from lgpc.store.records import UNTESTED, Batch, RunInfo, Trial
from lgpc_protocol.bytecode import decode
from lgpc_protocol.messages.trial import Timing, Trace

# In the order of Trial's fields.
COLUMNS = (
    "law, origin, parents, note, purpose, number, batch, generation, size, status, cost, bound, "
    "terms, detail, timing, measured_at"
)
_NUMBERS = msgspec.json.Decoder(tuple[int, ...])
_TERMS = msgspec.json.Decoder(tuple[float, ...])
_TIMING = msgspec.json.Decoder(Timing)
# Trials at another sample rate are not comparable with the rest.
_COMPARABLE = "status = 'ok' AND purpose IN ('search', 'select')"


class RunReader:
    def __init__(self, folder: Path, *, writable: bool = False) -> None:
        self.folder = folder
        with explained(folder):
            self._db = connect(folder, writable=writable)
        self.info = msgspec.json.decode(self._one("SELECT info FROM run"), type=RunInfo)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @cached_property
    def experiment(self) -> CompiledExperiment:
        return CompiledExperiment(self.info.experiment, self.info.name, Path(self.info.folder))

    @property
    def is_noisy(self) -> bool:
        return self.info.rig is not None or self.experiment.is_noisy

    def law_text(self, trial: Trial, digits: int | None = None) -> str:
        return self.experiment.format_law(decode(trial.law), digits)

    def trial_count(self) -> int:
        """How often the plant has run."""
        return int(self._one("SELECT count(*) FROM trials WHERE status != ?", UNTESTED))

    def status_counts(self) -> dict[str, int]:
        query = "SELECT status, count(*) FROM trials WHERE status IS NOT NULL GROUP BY status"
        return dict(self._rows(query))

    def trial(self, number: int) -> Trial | None:
        return next(self._trials("WHERE number = ?", number), None)

    def trials(self) -> Iterator[Trial]:
        """Every law whose fate is known, in order."""
        return self._trials("WHERE status IS NOT NULL ORDER BY number")

    def best_trials(self, count: int) -> list[Trial]:
        """The best single measurements of different laws."""
        best: dict[bytes, Trial] = {}
        query = f"SELECT number FROM trials WHERE {_COMPARABLE} ORDER BY cost, size, number"
        for (number,) in self._rows(query):
            if len(best) == count:
                break
            for trial in self._trials("WHERE number = ?", number):
                best.setdefault(trial.law, trial)
        return list(best.values())

    def front(self) -> list[Trial]:
        """The laws that beat every smaller one, smallest first."""
        front: list[Trial] = []
        query = f"SELECT number, min(cost) FROM trials WHERE {_COMPARABLE} GROUP BY size"
        lowest = float("inf")
        for number, cost in list(self._rows(f"{query} ORDER BY size")):
            if cost < lowest:
                lowest = cost
                front += self._trials("WHERE number = ?", number)
        return front

    def batches(self) -> Iterator[Batch]:
        """Every batch with its trials, waiting ones too, and the signals that a search saw."""
        query = "SELECT number, closing, refinement, probed FROM batches"
        headers = {number: header for number, *header in self._rows(query)}
        for number, trials in groupby(self._trials("ORDER BY number"), lambda trial: trial.batch):
            closing, refinement, probed = headers[number]
            batch = Batch(list(trials), number, bool(closing), refinement, bool(probed))
            for trial in batch.trials if probed else ():
                trial.trace = self.trace(trial.number)
            yield batch

    def trace(self, trial: int) -> Trace | None:
        query = "SELECT first, every, signals, samples, single FROM traces WHERE trial = ?"
        for first, every, signals, samples, single in self._rows(query, trial):
            return Trace(first, every, signals, samples, bool(single))
        return None

    def traced_trials(self) -> list[int]:
        return [number for (number,) in self._rows("SELECT trial FROM traces ORDER BY trial")]

    def trace_bytes(self) -> int:
        return int(self._one("SELECT total(length(samples)) FROM traces"))

    def _trials(self, clauses: str, *values: object) -> Iterator[Trial]:
        for row in self._rows(f"SELECT {COLUMNS} FROM trials {clauses}", *values):
            trial = Trial(*row)
            trial.parents, trial.terms = _NUMBERS.decode(row[2]), _TERMS.decode(row[12])
            trial.timing = row[14] and _TIMING.decode(row[14])
            yield trial

    def _rows(self, query: str, *values: object) -> Iterator[Any]:
        with explained(self.folder):
            yield from self._db.execute(query, values)

    def _one(self, query: str, *values: object) -> Any:
        return next(self._rows(query, *values))[0]

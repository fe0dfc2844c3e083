"""Reads a run folder, also while it is being written. Nothing in it is ever executed."""

import sqlite3
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Self
from weakref import WeakSet

import msgspec

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.store.database import connect
from lgpc.store.faults import damaged, explained, printable
from lgpc.store.records import UNTESTED, Batch, RunInfo, Trial
from lgpc.store.rows import COLUMNS, Fate, trace_from, trial_from
from lgpc_protocol.bytecode import BytecodeError, decode
from lgpc_protocol.errors import InputError, LgpcError
from lgpc_protocol.messages.trial import Trace

# Trials at another sample rate are not comparable with the rest.
_COMPARABLE = "status = 'ok' AND purpose IN ('search', 'select')"
_HEADERS = list[tuple[int, bool, Annotated[int, msgspec.Meta(ge=1)], bool, bool]]
_LARGEST_INTEGER = 2**63 - 1


class RunReader:
    """Shows the run as it stood when it was opened."""

    def __init__(self, folder: Path, *, writable: bool = False) -> None:
        self.folder = folder
        self._cursors: WeakSet[sqlite3.Cursor] = WeakSet()
        with explained(folder):
            self._db = connect(folder, writable=writable)
            try:
                self._db.execute("BEGIN")
                self.info = self._stored_info()
                if not writable:
                    self._hide_what_comes_later()
                self._db.commit()
            except BaseException:
                self._db.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._end_queries()
        self._db.close()

    @cached_property
    def experiment(self) -> CompiledExperiment:
        info = self.info
        try:
            experiment = CompiledExperiment(info.experiment, info.name, Path(info.folder))
        except InputError as error:
            raise LgpcError(
                f"Cannot read the experiment of the run in {self.folder}: {printable(error.cause)}",
                f"lgpc {printable(info.software)} wrote it. If that is newer than this one, "
                "upgrade. Otherwise the run is damaged: restore a copy.",
            ) from None
        winner = info.outcome and info.outcome.winner
        if winner and len(winner.terms) != len(experiment.cost.names):
            raise damaged(self.folder, "the winner's terms are not the experiment's")
        return experiment

    @property
    def is_noisy(self) -> bool:
        return self.info.rig is not None or self.experiment.is_noisy

    def law_text(self, trial: Trial, digits: int | None = None) -> str:
        self._check_law(trial)
        return self.experiment.format_law(decode(trial.law), digits)

    def trial_count(self) -> int:
        """How often the plant has run."""
        return int(self._one("SELECT count(*) FROM trials WHERE status != ?", UNTESTED))

    def missing_count(self) -> int:
        """How many rows the table of trials has lost."""
        proposed = self.info.proposed
        count = "SELECT count(*) FROM main.trials"  # quick only without a condition
        return proposed - int(self._one(f"SELECT ({count}) - ({count} WHERE number > ?)", proposed))

    def check_whole(self) -> None:
        """Read every page. No trial should be spent on a run that cannot keep it."""
        if (finding := self._one("PRAGMA main.quick_check(1)")) != "ok":
            raise damaged(self.folder, str(finding).splitlines()[-1])
        if missing := self.missing_count():
            raise damaged(self.folder, f"{missing:,} of its trials are missing")

    def status_counts(self) -> dict[str, int]:
        query = "SELECT status, count(*) FROM trials WHERE status IS NOT NULL GROUP BY status"
        with explained(self.folder):
            counts: dict[str, int] = msgspec.convert(dict(self._rows(query)), dict[Fate, int])
        return counts

    def trial(self, number: int) -> Trial | None:
        if 0 < number <= _LARGEST_INTEGER:
            for trial in self._trials("WHERE number = ?", number):
                self._check_law(trial)
                return trial
        return None

    def trials(self) -> Iterator[Trial]:
        """Every law whose fate is known, in order."""
        return self._trials("WHERE status IS NOT NULL ORDER BY number")

    def best_trials(self, count: int) -> list[Trial]:
        """The best single measurements of different laws."""
        best: dict[bytes, Trial] = {}
        # With a limit, SQLite sorts only the leaders. Most of them may be copies of one law.
        page, seen = 64 * count, 0
        query = f"SELECT number, law FROM trials WHERE {_COMPARABLE} ORDER BY cost, size, number"
        while len(best) < count:
            rows = list(self._rows(f"{query} LIMIT ? OFFSET ?", page, seen))
            for number, law in rows:
                if len(best) < count and law not in best and (trial := self.trial(number)):
                    best[law] = trial
            if len(rows) < page:
                break
            page, seen = 32 * page, seen + page
        return list(best.values())

    def front(self) -> list[Trial]:
        """The laws that beat every smaller one, smallest first."""
        front: list[Trial] = []
        query = f"SELECT number, min(cost) FROM trials WHERE {_COMPARABLE} GROUP BY size"
        for number, _ in list(self._rows(f"{query} ORDER BY size")):
            if (trial := self.trial(number)) and (not front or trial.rank() < front[-1].rank()):
                front.append(trial)
        return front

    def batches(self) -> Iterator[Batch]:
        """Every batch, with the signals that a search saw. A writer gets waiting trials too."""
        query = "SELECT number, closing, refinement, probed, traced FROM batches ORDER BY number"
        with explained(self.folder):
            headers = iter(msgspec.convert(list(self._rows(query)), _HEADERS, strict=False))
        for number, trials in groupby(self._trials("ORDER BY number"), lambda trial: trial.batch):
            batch = Batch(list(trials), *next(headers, ()))
            if batch.number != number:
                raise damaged(self.folder, f"batch {number} is missing or out of place")
            # Verifying every law would double the time of a resume. Their checksums stand in.
            for trial in batch.trials if batch.probed or batch.closing else batch.waiting:
                self._check_law(trial)
            for trial in batch.trials if batch.probed else ():
                trial.trace = self.trace(trial.number)
            yield batch

    def trace(self, trial: int) -> Trace | None:
        query = "SELECT first, every, signals, samples, single FROM traces WHERE trial = ?"
        for row in self._rows(query, trial) if 0 < trial <= _LARGEST_INTEGER else ():
            with explained(self.folder):
                return trace_from(row)
        return None

    def traced_trials(self) -> list[int]:
        return [number for (number,) in self._rows("SELECT trial FROM traces ORDER BY trial")]

    def trace_bytes(self) -> int:
        return int(self._one("SELECT total(length(samples)) FROM traces"))

    def _end_queries(self) -> None:
        """One that is half read would keep the file locked, even after the connection is closed."""
        while self._cursors:
            self._cursors.pop().close()

    def _stored_info(self) -> RunInfo:
        rows = list(self._rows("SELECT CAST(info AS BLOB) FROM run LIMIT 2"))
        if len(rows) != 1:
            raise damaged(self.folder, "its settings are missing")
        return msgspec.json.decode(rows[0][0] or b"", type=RunInfo)

    def _hide_what_comes_later(self) -> None:
        """A stored result never changes, so views can stand in for a lock that delays a writer."""
        self._db.execute("CREATE TEMP TABLE later (number INTEGER PRIMARY KEY)")
        self._db.execute("INSERT INTO later SELECT number FROM trials WHERE status IS NULL")
        last = self._one("SELECT coalesce(max(number), 0) FROM trials")
        for table, key in (("trials", "number"), ("traces", "trial")):
            self._db.execute(
                f"CREATE TEMP VIEW {table} AS SELECT * FROM main.{table} "
                f"WHERE {key} <= {last:d} AND {key} NOT IN temp.later"
            )

    def _check_law(self, trial: Trial) -> None:
        signals = self.experiment.signals
        try:
            law = decode(trial.law)
        except BytecodeError as error:
            raise damaged(self.folder, f"trial {trial.number}: {error.cause}") from None
        if (law.inputs, len(law.outputs)) != (len(signals.law_inputs), len(signals.actuators)):
            raise damaged(self.folder, f"trial {trial.number} has a law of another experiment")

    def _trials(self, clauses: str, *values: object) -> Iterator[Trial]:
        term_count = len(self.experiment.cost.names)
        for row in self._rows(f"SELECT {', '.join(COLUMNS)} FROM trials {clauses}", *values):
            try:
                trial = trial_from(row, term_count)
            except msgspec.DecodeError as error:
                number = row[COLUMNS.index("number")]
                raise damaged(self.folder, f"trial {number}: {error}") from None
            yield trial

    def _rows(self, query: str, *values: object) -> Iterator[Any]:
        with explained(self.folder):
            self._cursors.add(cursor := self._db.execute(query, values))
            # Not `yield from`, which would close the cursor, perhaps after its connection.
            for row in cursor:  # noqa: UP028
                yield row

    def _one(self, query: str, *values: object) -> Any:
        return next(self._rows(query, *values))[0]

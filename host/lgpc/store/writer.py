"""Creates and writes a run folder. Each call is one transaction, durable when it returns."""

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Literal

import msgspec

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.store.database import FILE_NAME, SCHEMA, connect, explained
from lgpc.store.reader import COLUMNS, RunReader
from lgpc.store.records import Batch, RunInfo, Trial
from lgpc_protocol.errors import InputError, LgpcError
from lgpc_protocol.version import VERSION

_RUNS = Path("runs")
_LOCK_NAME = "lock"


class RunWriter(RunReader):
    """The one process that may add to a run."""

    def __init__(self, folder: Path) -> None:
        with explained(folder):
            connect(folder, writable=False).close()  # leave no lock file in what is not a run
            self._lock = _lock(folder)
            try:
                super().__init__(folder, writable=True)
                # With a write-ahead log, readers never delay a trial.
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.execute("PRAGMA synchronous = FULL")
            except BaseException:
                self._lock.close()
                raise

    @classmethod
    def create(
        cls,
        folder: Path | None,
        experiment: CompiledExperiment,
        kind: Literal["learn", "scan"],
        rig: str | None,
    ) -> "RunWriter":
        """Start a run in `folder`, or in a new one under runs/. No run is ever overwritten."""
        info = RunInfo(
            identity=os.urandom(8).hex(),
            kind=kind,
            name=experiment.name,
            experiment=experiment.as_data(),
            folder=str(experiment.folder),
            software=VERSION,
            created=time.time(),
            rig=rig,
        )
        with explained(folder or _RUNS):
            if folder is None:
                folder = _new_folder(experiment.name + ("-scan" if kind == "scan" else ""))
            folder.mkdir(parents=True, exist_ok=True)
            _refuse_if_used(folder)
            with closing(_lock(folder)):
                _refuse_if_used(folder)
                # Built under another name, so that a run is either whole or absent.
                draft = folder / f"{FILE_NAME}.new"
                draft.unlink(missing_ok=True)
                with closing(sqlite3.connect(draft)) as db, db:
                    db.executescript(SCHEMA)
                    db.execute("INSERT INTO run VALUES (?)", (_json(info),))
                draft.replace(folder / FILE_NAME)
        return cls(folder)

    def close(self) -> None:
        # Back to a single file, which can be copied, and read where nothing can be written.
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA busy_timeout = 200")
            self._db.execute("PRAGMA journal_mode = DELETE")
        super().close()
        self._lock.close()

    def replace_experiment(self, experiment: CompiledExperiment) -> None:
        self.experiment = experiment
        self.info.experiment = experiment.as_data()

    def save_info(self) -> None:
        with self._transaction():
            pass

    def add_batch(self, batch: Batch) -> None:
        with self._transaction():
            self._db.execute(
                "INSERT INTO batches VALUES (?, ?, ?, ?)",
                (batch.number, batch.closing, batch.refinement, batch.probed),
            )
            self._write(batch.trials)

    def save_results(self, trials: Sequence[Trial]) -> None:
        with self._transaction():
            self._write(trials)
            self._db.executemany(
                "INSERT INTO traces VALUES (?, ?, ?, ?, ?, ?)",
                [
                    (trial.number, it.first, it.every, it.signals, it.single, it.values)
                    for trial in trials
                    if (it := trial.trace) is not None
                ],
            )

    def _write(self, trials: Sequence[Trial]) -> None:
        self._db.executemany(
            f"INSERT OR REPLACE INTO trials ({COLUMNS}) VALUES ({', '.join('?' * 16)})",
            map(_row, trials),
        )

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with explained(self.folder), self._db:
            yield
            self._db.execute("UPDATE run SET info = ?", (_json(self.info),))


def _row(trial: Trial) -> list[object]:
    row = list(msgspec.structs.astuple(trial)[:-1])
    row[2], row[12] = _json(trial.parents), _json(trial.terms)
    row[14] = trial.timing and _json(trial.timing)
    return row


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _lock(folder: Path) -> sqlite3.Connection:
    """SQLite's own file lock: it works on every system, and ends with the process."""
    lock = sqlite3.connect(folder / _LOCK_NAME, timeout=0.5)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise LgpcError(
            f"Another lgpc is working on {folder}.",
            "Let it finish or stop it first. `lgpc show` and `lgpc report` work meanwhile.",
        ) from None
    return lock


def _refuse_if_used(folder: Path) -> None:
    if (folder / FILE_NAME).exists():
        raise InputError(
            f"{folder} already holds a run.",
            f"Go on with `lgpc resume {folder}`, or choose another --out.",
        )


def _new_folder(name: str) -> Path:
    _RUNS.mkdir(exist_ok=True)
    for number in count(1):
        with suppress(FileExistsError):
            (_RUNS / f"{name}-{number}").mkdir()
            break
    return _RUNS / f"{name}-{number}"

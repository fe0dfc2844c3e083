"""The SQLite file of a run: its schema, how it is opened, and what its faults mean."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lgpc_protocol.errors import InputError, LgpcError

RUN_VERSION = 1
FILE_NAME = "run.sqlite"
APPLICATION_ID = int.from_bytes(b"lgpc")
_BUSY_SECONDS = 30

SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {RUN_VERSION};
CREATE TABLE run (info TEXT NOT NULL);
CREATE TABLE batches (
    number INTEGER PRIMARY KEY, closing INTEGER NOT NULL, refinement INTEGER NOT NULL,
    probed INTEGER NOT NULL
);
CREATE TABLE trials (
    number INTEGER PRIMARY KEY, batch INTEGER NOT NULL, generation INTEGER NOT NULL,
    purpose TEXT NOT NULL, origin TEXT NOT NULL, parents TEXT NOT NULL, size INTEGER NOT NULL,
    status TEXT, cost REAL, bound REAL, terms TEXT NOT NULL, measured_at REAL,
    detail TEXT NOT NULL, timing TEXT, law BLOB NOT NULL, note BLOB NOT NULL
);
CREATE TABLE traces (
    trial INTEGER PRIMARY KEY, first INTEGER NOT NULL, every INTEGER NOT NULL,
    signals INTEGER NOT NULL, single INTEGER NOT NULL, samples BLOB NOT NULL
);
"""


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turn SQLite's and the system's faults into messages with a remedy."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            remedy = "The disk may be full. What was stored is safe: make room, then resume."
        elif code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
            remedy = "Check that you may write there, or copy the run to where you may."
        elif code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            remedy = "Close the program that holds it, and try again."
        else:
            remedy = "It is damaged. Restore a copy, or try the .recover command of sqlite3."
        raise LgpcError(f"Cannot use {folder / FILE_NAME}: {error}.", remedy) from None
    except OSError as error:
        raise LgpcError(
            f"Cannot use the run folder {folder}: {error.strerror}.",
            "Check that you may write there, and that the disk has room.",
        ) from None


def connect(folder: Path, *, writable: bool) -> sqlite3.Connection:
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{folder} is not a run: it has no {FILE_NAME}.",
            "Give the folder that `lgpc learn` wrote.",
        )
    uri = f"{path.absolute().as_uri()}?mode={'rw' if writable else 'ro'}"
    connection = sqlite3.connect(uri, uri=True, timeout=_BUSY_SECONDS)
    try:
        connection.execute("PRAGMA trusted_schema = OFF")
        _check_format(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path} is not a run of lgpc.", "Give a folder that `lgpc learn` wrote.")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version != RUN_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this lgpc reads version {RUN_VERSION}.",
            "Upgrade lgpc. The run has not been changed.",
        )

"""What the faults of SQLite and of the file system mean to the owner of a run."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from lgpc_protocol.errors import LgpcError

NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
NO_RIGHTS = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM)
_HELD = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL)


def code_of(error: sqlite3.Error) -> int:
    """The primary result code. Python's own errors have none."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def damaged(folder: Path, cause: object) -> LgpcError:
    return LgpcError(
        f"The run in {folder} is damaged: {printable(str(cause).rstrip('.'))}.",
        "Restore a copy. docs/run-format.md says how to rescue the other trials.",
    )


def printable(text: str) -> str:
    """Someone else's run must not be able to hide anything with the terminal's control codes."""
    if text.isprintable():
        return text
    return "".join(it if it.isprintable() else ascii(it)[1:-1] for it in text)


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turn SQLite's and the system's faults into messages with a remedy."""
    try:
        yield
    except sqlite3.ProgrammingError:
        raise
    except sqlite3.DatabaseError as error:
        if code_of(error) in NO_ROOM:
            remedy = "The disk may be full. What was stored is safe: make room, then try again."
        elif code_of(error) in NO_RIGHTS:
            remedy = "Check that you may write there, or copy the run to where you may."
        elif code_of(error) in _HELD:
            remedy = "Close the program that holds its database, and try again."
        else:
            raise damaged(folder, error) from None
        raise LgpcError(f"Cannot use the run folder {folder}: {error}.", remedy) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise damaged(folder, error) from None
    except OSError as error:
        raise LgpcError(
            f"Cannot use the run folder {folder}: {error.strerror}.",
            "Check that you may write there, and that the disk has room.",
        ) from None

"""Saves a trace as CSV."""

import csv
import os
import struct
from collections.abc import Sequence
from pathlib import Path

from lgpc.trials.runner import Notify
from lgpc_protocol.errors import InputError, LgpcError
from lgpc_protocol.messages.trial import Trace


def check_writable(path: Path) -> None:
    """Called before the trial, so that it is not wasted."""
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}.", "Give a file in a folder that you may write to.")


def write_trace(path: Path, trace: Trace | None, names: Sequence[str], notify: Notify) -> None:
    if trace is None:
        raise LgpcError("This trial gave no signals to save.", "Leave out --trace.")
    if trace.every > 1:
        notify(f"The trace holds one tick in {trace.every}: the link carries no more.")
    try:
        with path.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(names)
            row = f"<{trace.signals}{'f' if trace.single else 'd'}"
            writer.writerows(struct.iter_unpack(row, trace.values))
    except OSError as error:
        raise LgpcError(f"Cannot write {path}: {error.strerror}.", "Check the disk.") from None

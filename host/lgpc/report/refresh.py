"""Keeps the report of a run under way fresh, and writes the last one. Light to import."""

import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from lgpc_protocol.errors import LgpcError

FIRST_SECONDS = 120.0
PAUSE_SECONDS = 60.0
SHARE_OF_A_CORE = 0.05


class ReportRefresher:
    """Refreshes run in a process of low priority, which ends with the block or with this one."""

    def __init__(self, folder: Path, notify: Callable[[str], None] | None = None) -> None:
        self._folder = folder
        self._notify = notify or (lambda _text: None)
        self._due = time.monotonic() + FIRST_SECONDS
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._has_failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def poke(self) -> None:
        """Start a refresh if one is due. It never waits."""
        if time.monotonic() >= self._due and not self._stopped:
            self._due = float("inf")
            self._thread = threading.Thread(target=self._refresh, name="lgpc report", daemon=True)
            self._thread.start()

    def finish(self) -> Path | None:
        """Write the report and return its path. A failure is only a notice: the run is safe."""
        self._stop()
        try:
            from lgpc.report.run_report import write_report

            written = write_report(self._folder)
        except Exception as error:
            cause = error.cause if isinstance(error, LgpcError) else repr(error)
            self._notify(
                f"The run is saved, but its report is not: {cause}\n"
                f"Try again with `lgpc report {self._folder}`."
            )
            return None
        for problem in written.problems:
            self._notify(problem)
        return written.page

    def _refresh(self) -> None:
        seconds = self._run_child()
        if seconds is None and not self._stopped and not self._has_failed:
            self._has_failed = True
            self._notify(
                "The report could not be refreshed; the run goes on. "
                f"`lgpc report {self._folder}` shows why."
            )
        self._due = time.monotonic() + max(PAUSE_SECONDS, (seconds or 0) / SHARE_OF_A_CORE)

    def _run_child(self) -> float | None:
        """The processor time that a refresh took, or None if it failed."""
        command = [sys.executable, "-P", "-m", "lgpc.report.background", str(self._folder)]
        with suppress(OSError, ValueError, IndexError):
            with self._lock:
                if self._stopped:
                    return None
                child = self._child = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
                )
            with child:
                assert child.stdout is not None
                return float(child.stdout.read().split()[-1])
        return None

    def _stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._child is not None:
                self._child.kill()
        if self._thread is not None:
            self._thread.join()

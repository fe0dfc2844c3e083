"""`lgpc-rt serve` in a process of its own."""

import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


class RigServer:
    """`launcher` is the module that Python runs, with its own first arguments."""

    def __init__(self, rig_file, listen="tcp://127.0.0.1:0", launcher=("lgpc_realtime.cli",)):
        self._command = [sys.executable, "-m", *launcher, "serve", rig_file, "--listen"]
        self.log = rig_file.with_suffix(".log")
        self.url = listen
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        """Also to start it again, at the same address."""
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*self._command, self.url], stdout=subprocess.PIPE, stderr=log, text=True, cwd=ROOT
            )
        greeting = self.process.stdout.readline()
        if not greeting.startswith("listening on "):
            self.process.communicate(timeout=30)
            raise StartError(self.process.returncode, self.log.read_text())
        self.url = greeting.split()[-1]

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(timeout=30)
        finally:
            self.process.kill()
            self.process.stdout.close()


class StartError(Exception):
    def __init__(self, status, message):
        super().__init__(message)
        self.status = status

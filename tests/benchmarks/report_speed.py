"""The time and size of a report, beside those of the run that it describes.

python -m tests.benchmarks.report_speed [TRIALS]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.host.report.runs import make_run
from tests.support.commands import LGPC


def main(trials=25_000):
    with tempfile.TemporaryDirectory() as scratch:
        started = time.perf_counter()
        folder = make_run(
            Path(scratch) / "run", "oscillators", {"search.budget": trials}, jobs=None
        )
        learnt = time.perf_counter()
        subprocess.run([*LGPC, "report", folder], check=True, stdout=subprocess.DEVNULL)
        run, report = learnt - started, time.perf_counter() - learnt
        megabytes = (folder / "report.html").stat().st_size / 1e6
    print(f"run of {trials:,} trials, without its report: {run:.1f} s")
    print(f"report: {report:.1f} s, {report / run:.2f} of the run; page of {megabytes:.1f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

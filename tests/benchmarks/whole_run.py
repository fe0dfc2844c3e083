"""The speed of the whole job, on Linux: `python -m tests.benchmarks.whole_run [PART ...]`."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.experiment.loading import read_laws
from tests.benchmarks import speed
from tests.support.commands import LGPC

# Runs the command in a process that can then tell its own time from the simulator's.
MEASURED = """
import atexit, json, resource, sys
from lgpc.cli import main

def tell():
    host, simulator = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    megabytes = (host.ru_maxrss + simulator.ru_maxrss) / 1024
    print(json.dumps([simulator.ru_utime + simulator.ru_stime, megabytes]), file=sys.stderr)

atexit.register(tell)
main()
"""
SHORT_TRIALS = ["--set", "trial.lead_in=2*pi", "--set", "trial.duration=20*pi"]


class Learned:
    def __init__(self, folder, cores, *options):
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        command = ["learn", "oscillators", "--seed=1", "--no-report", "--json", f"--out={folder}"]
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", MEASURED, *command, *options],
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
            capture_output=True,
            check=True,
        )
        self.seconds = time.perf_counter() - began
        self.simulator_seconds, self.megabytes = json.loads(done.stderr.splitlines()[-1])
        result = json.loads(done.stdout)
        self.trials, self.best = result["trials"], result["best"]


def timed(*arguments):
    began = time.perf_counter()
    subprocess.run([*LGPC, *map(str, arguments)], capture_output=True, check=True)
    return time.perf_counter() - began


def cores(folder):
    two, one = Learned(folder / "two", 2), Learned(folder / "one", 1)
    uncut = Learned(folder / "uncut", 2, "--set", "search.cut_short=false")
    assert one.best == two.best == uncut.best
    print(f"25,000 trials: {one.seconds:.0f} s on one core, {two.seconds:.0f} s on two")
    print(f"Two cores against one: {one.seconds / two.seconds:.2f} times as fast")
    print(f"The run over its simulations, one core: {one.seconds / one.simulator_seconds:.2f}")
    print(f"The same on two cores: {two.seconds / (two.simulator_seconds / 2):.2f}")
    print(f"Cutting trials short: {uncut.seconds / two.seconds:.2f} times as fast, same winner")
    report = timed("report", folder / "two")
    megabytes = (folder / "two/report.html").stat().st_size / 1e6
    print(f"Its report: {report:.1f} s, {report / two.seconds:.2f} of the run, {megabytes:.1f} MB")


def ceiling(_):
    """What a second core is worth on this machine, for simulations that share nothing."""
    experiment = CompiledExperiment.load("oscillators", {"trial.duration": "200*pi"})
    programs = [experiment.parse_law(*law) for law in read_laws(speed.LAWS)]

    def seconds(copies):
        with ThreadPoolExecutor(copies) as pool:
            began = time.perf_counter()
            list(pool.map(lambda _: speed.simulated(experiment, programs, None), range(copies)))
            return time.perf_counter() - began

    gains = sorted(2 * seconds(1) / seconds(2) for _ in range(9))
    print(f"Two independent simulators against one: {median(gains):.2f} times the work", end=" ")
    print(f"({gains[0]:.2f} to {gains[-1]:.2f})")


def length(folder):
    """With short trials, so that any growth of the host's work stands out."""
    small, large = (
        Learned(folder / str(budget), 2, f"--budget={budget}", *SHORT_TRIALS)
        for budget in (25_000, 250_000)
    )
    per_trial = [run.seconds / run.trials for run in (small, large)]
    print(f"Per short trial: {per_trial[0] * 1e3:.2f} ms at 25,000 and ", end="")
    print(f"{per_trial[1] * 1e3:.2f} ms at {large.trials:,}: {per_trial[1] / per_trial[0]:.2f}")
    print(f"Memory of both processes: {large.megabytes:.0f} MB")
    run = folder / "250000"
    print(f"show: {timed('show', run):.1f} s")
    more = timed("resume", run, f"--budget={large.trials + 500}", "--no-report")
    print(f"resume, with 500 more trials: {more:.1f} s")


def start(_):
    for arguments in (["--help"], ["eval", "oscillators", "--law=-a4"]):
        seconds = median(timed(*arguments) for _ in range(7))
        print(f"lgpc {' '.join(arguments)}: {seconds:.2f} s")


def main():
    parts = {part.__name__: part for part in (start, cores, ceiling, length)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    sys.stdout.reconfigure(line_buffering=True)
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()

"""`lgpc export`."""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lgpc.cli.options import PATH, run_argument
from lgpc_protocol.errors import InputError

if TYPE_CHECKING:
    from lgpc.store.reader import RunReader
    from lgpc_protocol.bytecode import Program


@click.command(short_help="Write a law as code or LaTeX, or all trials as CSV.")
@run_argument
@click.option(
    "--to",
    type=click.Choice(["python", "c", "matlab", "latex", "csv"]),
    required=True,
    help="One law as code or equations, or all trials.",
)
@click.option(
    "--trial",
    type=click.IntRange(1, 2**62),
    metavar="N",
    help="This trial's law. [default: the winner]",
)
@click.option("--out", type=PATH, metavar="FILE", help="A new file. [default: standard output]")
def export(run: Path, to: str, trial: int | None, out: Path | None) -> None:
    """Write a law as a standalone function or as LaTeX, or all trials as CSV."""
    from lgpc.cli.output import write_new_file
    from lgpc.export import c_source, matlab_source, python_source
    from lgpc.export.latex import latex_source
    from lgpc.export.table import csv_of
    from lgpc.store.reader import RunReader

    if to == "csv" and trial is not None:
        raise InputError("--to csv writes every trial.", "Leave out --trial.")
    writers: dict[str, Callable[..., str]] = {
        "python": python_source,
        "c": c_source,
        "matlab": matlab_source,
        "latex": latex_source,
    }
    with RunReader(run) as reader:
        if to == "csv":
            text = csv_of(reader)
        elif to == "matlab" and out is not None:
            text = matlab_source(reader.experiment, _law(reader, trial), _matlab_name(out))
        else:
            text = writers[to](reader.experiment, _law(reader, trial))
    if out is None:
        sys.stdout.write(text)
    else:
        write_new_file(out, text.encode())


def _law(run: "RunReader", number: int | None) -> "Program":
    from lgpc.api.notices import notice
    from lgpc.learning.summary import summarise
    from lgpc_protocol.bytecode import decode

    if number is not None:
        trial = run.trial(number)
        if trial is None:
            raise InputError(
                f"{run.folder} has no trial {number}.", "`lgpc show` lists the best by number."
            )
        return decode(trial.law)
    summary = summarise(run)
    if summary.best_trial is None:
        raise InputError(f"No law of {run.folder} has a cost.", "Resume the run, or give --trial.")
    if not summary.finished:
        notice("Warning: The run is not finished, so this is its best trial so far, unchecked.")
    for warning in summary.warnings:
        notice(f"Warning: {warning}")
    return decode(summary.best_trial.law)


def _matlab_name(file: Path) -> str:
    from lgpc.export.languages import is_free_in_matlab

    is_name = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}\.m", file.name)
    if not (is_name and is_free_in_matlab(file.stem)):
        raise InputError(
            f"MATLAB calls a function by its file's name, and {file.name} cannot be one.",
            "Choose a name like my_law.m.",
        )
    return file.stem

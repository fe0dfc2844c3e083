"""`lgpc export`."""

import re
import sys
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lgpc.cli.options import RunArgument
from lgpc_protocol.errors import InputError

if TYPE_CHECKING:
    from lgpc.store.reader import RunReader
    from lgpc_protocol.bytecode import Program


class Format(StrEnum):
    python = "python"
    c = "c"
    matlab = "matlab"
    latex = "latex"
    csv = "csv"


def export(
    run: RunArgument,
    to: Annotated[
        Format, typer.Option("--to", help="One law as code or equations, or all trials.")
    ],
    trial: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=2**62, help="This trial's law. [default: the winner]"),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file. [default: standard output]")
    ] = None,
) -> None:
    """Write a law as a standalone function or as LaTeX, or all trials as CSV."""
    from lgpc.cli.output import write_new_file
    from lgpc.export import c_source, matlab_source, python_source
    from lgpc.export.latex import latex_source
    from lgpc.export.table import csv_of
    from lgpc.store.reader import RunReader

    if to == Format.csv and trial is not None:
        raise InputError("--to csv writes every trial.", "Leave out --trial.")
    writers: dict[Format, Callable[..., str]] = {
        Format.python: python_source,
        Format.c: c_source,
        Format.matlab: matlab_source,
        Format.latex: latex_source,
    }
    with RunReader(run) as reader:
        if to == Format.csv:
            text = csv_of(reader)
        elif to == Format.matlab and out is not None:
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

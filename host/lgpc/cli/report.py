"""`lgpc report`."""

from pathlib import Path
from typing import Annotated

import typer

from lgpc.cli.options import JsonOption, changes_from
from lgpc_protocol.errors import InputError


def report(
    runs: Annotated[list[Path], typer.Argument(help="A run folder, or several to compare.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Write here. [default: the first run's folder]"),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="report.KEY=VALUE", help="Change [report] for this page."),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Write a run's page and figures, or compare runs."""
    from lgpc.api.notices import notice
    from lgpc.cli.output import print_json

    changes = changes_from(settings)
    if changes and (len(runs) > 1 or not all(key.startswith("report.") for key in changes)):
        raise InputError(
            "--set can change only the [report] section, for the page of one run.",
            "Try --set report.units.t=s",
        )
    if len(runs) > 1:
        from lgpc.report.comparison import write_comparison

        written = write_comparison(runs, out)
    else:
        from lgpc.report.run_report import write_report
        from lgpc.trials.venue import available_cores

        written = write_report(runs[0], out, changes, available_cores())
    for problem in written.problems:
        notice(f"Warning: {problem}")
    if json:
        figures = [str(path) for path in written.figures]
        print_json({"report": str(written.page), "figures": figures, "warnings": written.problems})
    else:
        print(written.page)

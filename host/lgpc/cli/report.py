"""`lgpc report`."""

from pathlib import Path

import click

from lgpc.cli.options import PATH, changes_from, json_option
from lgpc_protocol.errors import InputError


@click.command()
@click.argument(
    "runs", type=PATH, nargs=-1, required=True, help="A run folder, or several to compare."
)
@click.option(
    "--out", type=PATH, metavar="DIR", help="Write here. [default: the first run's folder]"
)
@click.option(
    "--set",
    "settings",
    metavar="report.KEY=VALUE",
    multiple=True,
    help="Change [report] for this page.",
)
@json_option
def report(runs: tuple[Path, ...], out: Path | None, settings: tuple[str, ...], json: bool) -> None:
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

        written = write_comparison(list(runs), out)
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

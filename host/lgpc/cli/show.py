"""`lgpc show`."""

from pathlib import Path

import click

from lgpc.cli.options import json_option, run_argument


@click.command()
@run_argument
@json_option
def show(run: Path, json: bool) -> None:
    """Show a run's progress, its best laws, and cost against size."""
    from lgpc.cli.summary import print_summary

    print_summary(run, json=json, tables=True)

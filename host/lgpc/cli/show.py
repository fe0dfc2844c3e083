"""`lgpc show`."""

from lgpc.cli.options import JsonOption, RunArgument


def show(run: RunArgument, json: JsonOption = False) -> None:
    """Show a run's progress, its best laws, and cost against size."""
    from lgpc.cli.summary import print_summary

    print_summary(run, json=json, tables=True)

"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import Any

import click

from lgpc_protocol.errors import InputError

# Whoever opens a path says what is wrong with it, and how to mend that.
PATH = click.Path(readable=False, path_type=Path)
_RIG_HELP = "tcp://HOST:PORT or serial://DEVICE?baud=N."

experiment_argument = click.argument(
    "experiment", help="An experiment file, or oscillators, mean-field or ahmed."
)
run_argument = click.argument("run", type=PATH, help="A run folder.")
rig_option = click.option("--rig", metavar="URL", help=_RIG_HELP)
required_rig_option = click.option("--rig", metavar="URL", required=True, help=_RIG_HELP)
set_option = click.option(
    "--set",
    "settings",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change a setting, as in trial.step=0.01.",
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Cores to use. [default: all]"
)
cluster_option = click.option(
    "--cluster", metavar="ADDRESS", help="Run the trials on a Dask scheduler."
)
json_option = click.option("--json", is_flag=True, help="Print one JSON document.")

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def changes_from(assignments: tuple[str, ...], **search: Any) -> dict[str, Any]:
    """The settings of --set, and the keys of [search] that have options of their own."""
    from lgpc.experiment.loading import parse_change

    changes = dict(map(parse_change, assignments))
    return changes | {f"search.{key}": value for key, value in search.items() if value is not None}


def seconds_from(text: str | None) -> float | None:
    if text is None:
        return None
    found = re.fullmatch(r"\s*([0-9]*\.?[0-9]+)\s*(|s|m|min|h)\s*", text)
    if found is None:
        raise InputError(f"{text!r} is not a length of time.", "Write it like 90s, 45m or 1.5h.")
    return float(found[1]) * _SECONDS[found[2]]

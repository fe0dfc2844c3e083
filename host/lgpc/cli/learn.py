"""`lgpc learn`, `resume` and `scan`: the commands that fill a run folder."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from lgpc.cli.options import (
    ClusterOption,
    ExperimentArgument,
    JobsOption,
    JsonOption,
    RigOption,
    RunArgument,
    SetOption,
    changes_from,
    seconds_from,
)


class Mode(StrEnum):
    lgpc1 = "lgpc1"
    lgpc2 = "lgpc2"
    lgpc3 = "lgpc3"


class Method(StrEnum):
    default = "default"
    paper = "paper"
    random = "random"


BudgetOption = Annotated[
    int | None, typer.Option("--budget", metavar="N", help="Trials in all, checks included.")
]
TimeOption = Annotated[
    str | None, typer.Option("--time-budget", metavar="TIME", help="Such as 90s, 45m or 1.5h.")
]
SeedOption = Annotated[
    int | None, typer.Option("--seed", metavar="N", help="The same seed gives the same run.")
]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="[default: a new folder in runs/]")
]


def learn(
    experiment: ExperimentArgument,
    mode: Annotated[
        Mode | None, typer.Option(help="Laws of harmonics, of sensors, or of both (default).")
    ] = None,
    search: Annotated[Method | None, typer.Option(help="The search to use.")] = None,
    seed: SeedOption = None,
    budget: BudgetOption = None,
    time_budget: TimeOption = None,
    start: Annotated[
        list[str] | None,
        typer.Option(metavar="LAW|FILE|RUN", help="Begin from these laws. May be repeated."),
    ] = None,
    out: OutOption = None,
    rig: RigOption = None,
    settings: SetOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    json: JsonOption = False,
) -> None:
    """Evolve a control law."""
    from lgpc.learning.plan import limit_changes

    changes = changes_from(
        settings, mode=mode and mode.value, method=search and search.value, seed=seed
    )
    changes = limit_changes(budget, seconds_from(time_budget)) | changes
    _start("learn", experiment, changes, start or [], out, (rig, jobs, cluster), json)


def scan(
    experiment: ExperimentArgument,
    seed: SeedOption = None,
    out: OutOption = None,
    rig: RigOption = None,
    settings: SetOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    json: JsonOption = False,
) -> None:
    """Try periodic forcing on a grid, as a baseline."""
    changes = changes_from(settings, seed=seed)
    _start("scan", experiment, changes, [], out, (rig, jobs, cluster), json)


def resume(
    run: RunArgument,
    budget: BudgetOption = None,
    time_budget: TimeOption = None,
    rig: RigOption = None,
    settings: SetOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    json: JsonOption = False,
) -> None:
    """Go on with a run, also with a larger budget."""
    from lgpc.cli.progress import ConsoleObserver
    from lgpc.learning.plan import limit_changes
    from lgpc.learning.session import resume_run
    from lgpc.trials.venue import Venue

    changes = limit_changes(budget, seconds_from(time_budget)) | changes_from(settings)
    with ConsoleObserver() as observer:
        resume_run(run, changes, Venue(rig, jobs, cluster), observer)
    _conclude(run, json)


def _start(
    kind: Literal["learn", "scan"],
    experiment: str,
    changes: dict[str, Any],
    start: list[str],
    out: Path | None,
    venue: tuple[str | None, int | None, str | None],
    json: bool,
) -> None:
    from lgpc.cli.progress import ConsoleObserver
    from lgpc.experiment.compiled import CompiledExperiment
    from lgpc.learning.plan import starting_from
    from lgpc.learning.session import start_run
    from lgpc.trials.venue import Venue

    compiled = starting_from(CompiledExperiment.load(experiment, changes), start)
    with ConsoleObserver() as observer:
        folder = start_run(compiled, kind, out, Venue(*venue), observer)
    _conclude(folder, json)


def _conclude(folder: Path, json: bool) -> None:
    from lgpc.cli.summary import print_summary

    if not print_summary(folder, json=json):
        raise typer.Exit(1)

"""`lgpc learn`, `resume` and `scan`: the commands that fill a run folder."""

from pathlib import Path

import click

import lgpc
from lgpc.cli.options import (
    PATH,
    changes_from,
    cluster_option,
    experiment_argument,
    jobs_option,
    json_option,
    rig_option,
    run_argument,
    seconds_from,
    set_option,
)

_budget_option = click.option(
    "--budget", type=int, metavar="N", help="Trials in all, checks included."
)
_time_option = click.option("--time-budget", metavar="TIME", help="Such as 90s, 45m or 1.5h.")
_seed_option = click.option(
    "--seed", type=int, metavar="N", help="The same seed gives the same run."
)
_out_option = click.option(
    "--out", type=PATH, metavar="DIR", help="[default: a new folder in runs/]"
)
_no_report_option = click.option("--no-report", is_flag=True, help="Do not write report.html.")


@click.command()
@experiment_argument
@click.option(
    "--mode",
    type=click.Choice(["lgpc1", "lgpc2", "lgpc3"]),
    help="Laws of harmonics, of sensors, or of both (default).",
)
@click.option(
    "--search", type=click.Choice(["default", "paper", "random"]), help="The search to use."
)
@_seed_option
@_budget_option
@_time_option
@click.option(
    "--start", metavar="LAW|FILE|RUN", multiple=True, help="Begin from these laws. May be repeated."
)
@_out_option
@rig_option
@set_option
@jobs_option
@cluster_option
@_no_report_option
@json_option
def learn(
    experiment: str,
    mode: str | None,
    search: str | None,
    seed: int | None,
    budget: int | None,
    time_budget: str | None,
    start: tuple[str, ...],
    out: Path | None,
    rig: str | None,
    settings: tuple[str, ...],
    jobs: int | None,
    cluster: str | None,
    no_report: bool,
    json: bool,
) -> None:
    """Evolve a control law."""
    from lgpc.learning.plan import limit_changes

    # --set comes last, so that it can add a limit to the one of --budget.
    changes = limit_changes(budget, seconds_from(time_budget)) | changes_from(settings)
    run = lgpc.learn(
        lgpc.Experiment.load(experiment, changes),
        mode=mode,
        search=search,
        seed=seed,
        start=start,
        out=out,
        rig=rig,
        jobs=jobs,
        cluster=cluster,
        report=not no_report,
    )
    _conclude(run.folder, json)


@click.command()
@experiment_argument
@_seed_option
@_out_option
@rig_option
@set_option
@jobs_option
@cluster_option
@_no_report_option
@json_option
def scan(
    experiment: str,
    seed: int | None,
    out: Path | None,
    rig: str | None,
    settings: tuple[str, ...],
    jobs: int | None,
    cluster: str | None,
    no_report: bool,
    json: bool,
) -> None:
    """Try periodic forcing on a grid, as a baseline."""
    run = lgpc.scan(
        lgpc.Experiment.load(experiment, changes_from(settings)),
        seed=seed,
        out=out,
        rig=rig,
        jobs=jobs,
        cluster=cluster,
        report=not no_report,
    )
    _conclude(run.folder, json)


@click.command()
@run_argument
@_budget_option
@_time_option
@rig_option
@set_option
@jobs_option
@cluster_option
@_no_report_option
@json_option
def resume(
    run: Path,
    budget: int | None,
    time_budget: str | None,
    rig: str | None,
    settings: tuple[str, ...],
    jobs: int | None,
    cluster: str | None,
    no_report: bool,
    json: bool,
) -> None:
    """Go on with a run, also with a larger budget."""
    lgpc.resume(
        run,
        budget=budget,
        time_budget=seconds_from(time_budget),
        changes=changes_from(settings),
        rig=rig,
        jobs=jobs,
        cluster=cluster,
        report=not no_report,
    )
    _conclude(run, json)


def _conclude(folder: Path, json: bool) -> None:
    from lgpc.cli.summary import print_summary

    if not print_summary(folder, json=json):
        click.get_current_context().exit(1)

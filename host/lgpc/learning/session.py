"""Starts and resumes runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.learning.campaign import Campaign
from lgpc.learning.driver import Driver
from lgpc.learning.periodic import periodic_for
from lgpc.learning.plan import problem_of, resolved, search_for
from lgpc.report.check import check_report_section
from lgpc.store.writer import RunWriter
from lgpc.trials.step_check import StepCheck
from lgpc.trials.venue import Connected, Venue, connect
from lgpc_protocol.errors import InputError

# What may change between the sittings of one run. Anything else would make its trials unlike.
_LIMITS = ("budget", "time_budget", "generations", "target", "stagnation", "min_improvement")
_CHANGEABLE = (*(f"search.{key}" for key in _LIMITS), "trial.max_missed", "plant.timeout")


class Progress(NamedTuple):
    trials: int
    budget: int
    best_cost: float | None
    best_law: str
    """Rounded, for display."""


class Observer:
    """Hears of a run's course. By itself it says nothing."""

    def started(self, folder: Path, progress: Progress, rig_seconds: float | None) -> None:
        """`rig_seconds` is how long the remaining trials will keep a rig busy."""

    def advanced(self, progress: Progress) -> None:
        """More trials are stored."""

    def notice(self, text: str) -> None:
        """A warning, or something else that the user should read."""


def start_run(
    experiment: CompiledExperiment,
    kind: Literal["learn", "scan"],
    folder: Path | None,
    venue: Venue,
    observer: Observer,
) -> Path:
    experiment = checked_plan(experiment, kind, on_rig=venue.rig is not None)
    # A rig may adjust the experiment, and a plant that cannot be reached should leave no folder.
    with (
        connect(experiment, venue, observer.notice) as connected,
        RunWriter.create(folder, connected.experiment, kind, venue.rig) as store,
    ):
        connected.move_into(store.folder)
        if venue.rig is None:
            for warning in StepCheck(connected.runner, connected.experiment).warnings():
                observer.notice(f"Warning: {warning}")
        _drive(Campaign(store), connected, observer)
        return store.folder


def resume_run(folder: Path, changes: Mapping[str, Any], venue: Venue, observer: Observer) -> None:
    with RunWriter(folder) as store:
        if venue.rig is not None and store.info.rig is None:
            raise InputError(
                f"{folder} was not run on a rig, so its trials are not comparable with a rig's.",
                f"Start from its best laws instead: lgpc learn ... --rig URL --start {folder}",
            )
        store.info.rig = venue.rig or store.info.rig
        change_limits(store, changes)
        if store.info.outcome is not None:
            observer.notice("This run is complete. A larger --budget would take it further.")
            return
        venue = venue._replace(rig=store.info.rig)
        with connect(store.experiment, venue, observer.notice, folder) as connected:
            if connected.experiment.step != store.experiment.step:
                raise InputError(
                    "The rig's sample rate has changed since the run began.",
                    f"Set it back to {1 / store.experiment.step:g} Hz in the rig file.",
                )
            _drive(Campaign(store), connected, observer)


def checked_plan(experiment: CompiledExperiment, kind: str, *, on_rig: bool) -> CompiledExperiment:
    """The experiment as it will be stored. Raises before anything is written if it cannot run."""
    check_report_section(experiment)
    experiment = resolved(problem_of(experiment, on_rig=on_rig))
    search_for(problem_of(experiment, on_rig=on_rig), kind)
    return experiment


def change_limits(store: RunWriter, changes: Mapping[str, Any]) -> None:
    """Apply new limits to a run, and open its search again if they differ from the old."""
    for key in changes:
        if key not in _CHANGEABLE:
            raise InputError(
                f"{key} cannot change in the middle of a run.",
                f"Start a new run with --start {store.folder}. "
                f"These can change: {', '.join(_CHANGEABLE)}.",
            )
    before = store.experiment.file.search
    store.replace_experiment(store.experiment.changed(changes))
    settings = store.experiment.file.search
    if settings != before and store.info.kind == "learn":
        if settings.budget is None or settings.budget > store.trial_count():
            store.info.outcome = store.info.closing_from = None
        elif store.info.outcome is not None:
            raise InputError(
                f"The run has already taken {store.trial_count()} trials.",
                "The budget counts them too, so give a larger one.",
            )


def _drive(campaign: Campaign, connected: Connected, observer: Observer) -> None:
    store, ledger = campaign.store, campaign.ledger

    def progress() -> Progress:
        best = ledger.best
        law = "" if best is None else store.law_text(best, digits=3)
        return Progress(ledger.finished, campaign.budget(), best.cost if best else None, law)

    rig_seconds = None
    if store.info.rig is not None:
        time_budget = store.experiment.file.search.time_budget
        rig_seconds = (campaign.budget() - ledger.finished) * store.experiment.trial_time
        if time_budget is not None and store.info.kind == "learn":
            rig_seconds = max(0, time_budget - store.info.elapsed)
    observer.started(store.folder, progress(), rig_seconds)
    Driver(campaign, connected.runner).run(lambda: observer.advanced(progress()))
    note_periodic(store)


def note_periodic(store: RunWriter) -> None:
    """Keep the best scan beside a finished run with it, for when the run is moved."""
    store.info.periodic = periodic_for(store)
    store.save_info()

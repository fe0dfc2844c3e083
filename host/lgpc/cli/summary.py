"""Prints where a run stands."""

from pathlib import Path

from lgpc.api.notices import notice
from lgpc.cli.output import print_json, terms_text
from lgpc.learning.summary import Summary, as_json, summarise
from lgpc.search.interface import CHECK_REFINEMENT
from lgpc.store.reader import RunReader
from lgpc.store.records import Trial, Winner, trusted_cost

_SHOWN_LAWS = 5


def print_summary(folder: Path, *, json: bool, tables: bool = False) -> bool:
    """Returns whether the run has a best law."""
    with RunReader(folder) as run:
        summary = summarise(run)
        lists = {"laws": run.best_trials(_SHOWN_LAWS), "front": run.front()} if tables else {}
        if json:
            entries = {key: [_entry(run, trial) for trial in it] for key, it in lists.items()}
            print_json(as_json(run, summary) | entries)
        else:
            _print_text(run, summary)
            if tables and summary.best is not None:
                _print_table(run, "Best single trials", lists["laws"])
                _print_table(run, "Cost against size", lists["front"])
        for warning in summary.warnings:
            notice(f"Warning: {warning}")
        return summary.best is not None


def _print_text(run: RunReader, summary: Summary) -> None:
    experiment, best = run.experiment, summary.best
    state = f"stopped because {summary.reason}" if summary.finished else "not finished"
    print(f"{run.folder}: {summary.trials:,} trials, seed {experiment.file.search.seed}; {state}.")
    others = [f"{n:,} {status}" for status, n in run.status_counts().items() if status != "ok"]
    if others:
        print(f"Laws without a cost: {', '.join(others)}.")
    if best is None:
        return
    print(f"\n{'Best law' if summary.finished else 'Best law so far'}:\n    {summary.law}")
    if any(actuator.kind == "valve" for actuator in experiment.settings.actuators):
        print("    (a valve is open where its command is positive)")
    print(f"\nJ          {best.cost:<12.6g}{terms_text(experiment.cost.names, best.terms)}")
    if best.checked is not None:
        print(f"J_checked  {best.checked:<12.6g}{_how_checked(best)}")
    if summary.unforced is not None:
        print(f"Unforced   {summary.unforced:.6g}")
    if periodic := summary.periodic:
        cost = trusted_cost(periodic)
        where = ", ".join(f"{name} = {value:.6g}" for name, value in periodic.parameters.items())
        if run.info.kind == "scan":
            print(f"At         {where}")
        else:
            print(f"Periodic   {cost:<12.6g}the best of the scan, at {where}")


def _how_checked(best: Winner) -> str:
    if not best.repeats:
        return f"at {CHECK_REFINEMENT} times the sample rate"
    error = "" if best.standard_error is None else f", standard error {best.standard_error:.2g}"
    return f"mean of {best.repeats} fresh repeat(s){error}"


def _print_table(run: RunReader, title: str, trials: list[Trial]) -> None:
    print(f"\n{title}:\n  {'trial':>7} {'size':>4}  {'J':<12}law")
    for trial in trials:
        print(f"  {trial.number:>7} {trial.size:>4}  {trial.cost:<12.6g}{run.law_text(trial)}")


def _entry(run: RunReader, trial: Trial) -> dict[str, object]:
    return {"trial": trial.number, "size": trial.size, "J": trial.cost, "law": run.law_text(trial)}

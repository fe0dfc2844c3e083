"""`lgpc eval`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from lgpc.cli.options import (
    ClusterOption,
    ExperimentArgument,
    JobsOption,
    JsonOption,
    RigOption,
    SetOption,
    changes_from,
)
from lgpc_protocol.errors import InputError


def evaluate(
    context: typer.Context,
    experiment: ExperimentArgument,
    law: Annotated[
        list[str] | None, typer.Option("--law", metavar="TEXT", help="A law. May be repeated.")
    ] = None,
    laws: Annotated[
        Path | None, typer.Option("--laws", metavar="FILE", help="Laws, one on each line.")
    ] = None,
    trace: Annotated[
        Path | None, typer.Option("--trace", metavar="FILE.csv", help="Save one law's signals.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Draw one law's signals: .png, .pdf or .svg."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Decides the noise.")] = None,
    rig: RigOption = None,
    settings: SetOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    json: JsonOption = False,
) -> None:
    """Score laws that you give."""
    from lgpc.trials.child_process import simulator_process

    simulator = None
    if rig is None and cluster is None:
        # It loads on another core while this process does, which is most of a short job's time.
        simulator = context.with_resource(simulator_process())

    from lgpc.api.experiment import Experiment
    from lgpc.api.notices import notice
    from lgpc.api.scoring import scores_of
    from lgpc.cli.output import print_json, terms_text
    from lgpc.experiment.loading import read_laws
    from lgpc.report.law_plot import check_plot, plot_law, simulated_unforced
    from lgpc.trials.trace_file import check_writable, write_trace
    from lgpc.trials.venue import Venue

    compiled = Experiment.load(experiment, changes_from(settings, seed=seed))._compiled
    texts = [(text, "--law") for text in law or ()] + (read_laws(laws) if laws else [])
    if not texts:
        raise InputError("There is no law to score.", "Give --law TEXT or --laws FILE.")
    if trace is not None:
        if len(texts) > 1:
            raise InputError("--trace saves the signals of one law.", "Give only one.")
        check_writable(trace)
    if plot is not None:
        if len(texts) > 1:
            raise InputError("--plot draws the signals of one law.", "Give only one.")
        check_plot(compiled, plot)

    is_measurement = rig is not None or compiled.is_external
    results, warnings = {}, list[str]()
    venue = Venue(rig, jobs, cluster, simulator)
    scores = scores_of(compiled, texts, venue, notice, warnings, traced=bool(trace or plot))
    with closing(scores):
        for position, score in scores:
            results[position] = {
                "law": score.law.text,
                "status": score.status,
                "J": score.J,
                "terms": score.terms,
                "detail": score.detail,
            }
            if score.J is None:
                line = f"{score.law}\n    {score.status}: {score.detail}"
            else:
                terms = terms_text(list(score.terms), list(score.terms.values()))
                line = f"{score.law}\n    J = {score.J:.6g}  ({terms})"
            # As they come, so that an interruption loses no measurement.
            if not json:
                print(line, flush=True)
            elif is_measurement:
                notice(line)
            if trace is not None:
                names = compiled.signals.all
                write_trace(trace, score._trace, names, notice, is_measurement=is_measurement)
    if json:
        ordered = [results[position] for position in sorted(results)]
        print_json({"results": ordered, "warnings": warnings})
    if plot is not None:  # last, so that a failure here loses no measurement
        unforced = simulated_unforced(compiled) if rig is None else None
        plot_law(score.law._experiment, score.law._program, score._trace, unforced, plot)

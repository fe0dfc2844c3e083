"""`lgpc eval`."""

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
    seed: Annotated[int | None, typer.Option(metavar="N", help="Decides the noise.")] = None,
    rig: RigOption = None,
    settings: SetOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    json: JsonOption = False,
) -> None:
    """Score laws that you give."""
    from lgpc.cli.output import notice, print_json, terms_text
    from lgpc.experiment.compiled import CompiledExperiment
    from lgpc.experiment.loading import read_laws
    from lgpc.trials.evaluation import score_laws
    from lgpc.trials.trace_file import check_writable, write_trace
    from lgpc.trials.venue import Venue, connect

    compiled = CompiledExperiment.load(experiment, changes_from(settings, seed=seed))
    texts = [(text, "--law") for text in law or ()] + (read_laws(laws) if laws else [])
    if not texts:
        raise InputError("There is no law to score.", "Give --law TEXT or --laws FILE.")
    if trace is not None:
        if len(texts) > 1:
            raise InputError("--trace saves the signals of one law.", "Give only one.")
        check_writable(trace)
    programs = [compiled.parse_law(text, place) for text, place in texts]

    names, results = compiled.cost.names, {}
    with connect(compiled, Venue(rig, jobs, cluster), notice) as connected:
        for position, result, cost in score_laws(connected, programs, traced=trace is not None):
            text = compiled.format_law(programs[position])
            results[position] = {
                "law": text,
                "status": result.status,
                "J": cost,
                "terms": dict(zip(names, result.terms, strict=False)),
                "detail": result.detail,
            }
            if cost is None:
                line = f"{text}\n    {result.status}: {result.detail}"
            else:
                line = f"{text}\n    J = {cost:.6g}  ({terms_text(names, result.terms)})"
            # As they come, so that an interruption loses no measurement.
            if not json:
                print(line, flush=True)
            elif rig is not None or compiled.is_external:
                notice(line)
            if trace is not None:
                write_trace(trace, result.trace, compiled.signals.all, notice)
    if json:
        print_json({"results": [results[position] for position in sorted(results)]})

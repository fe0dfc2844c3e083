"""`lgpc deploy`."""

from typing import Annotated

import typer

from lgpc.cli.options import JsonOption, RigOption, seconds_from
from lgpc_protocol.errors import InputError, LgpcError


def deploy(
    run: Annotated[str, typer.Argument(help="A run folder; with --law also an experiment.")],
    rig: RigOption,
    law: Annotated[
        str | None, typer.Option("--law", metavar="TEXT", help="[default: the run's best]")
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option("--duration", metavar="TIME", help="Such as 90s. [default: until Ctrl-C]"),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Run a law on a rig until it is stopped."""
    from lgpc.api.notices import notice
    from lgpc.cli.output import print_json, terms_text
    from lgpc.rig.deployment import deploy_law, law_to_deploy
    from lgpc.rig.timing import timing_figures, timing_problem, timing_text
    from lgpc.trials.rig import fitted_to_rig
    from lgpc_protocol.link import Client

    seconds = seconds_from(duration)
    if seconds == 0:
        raise InputError("--duration is 0.", "Give a time such as 90s, or leave it out.")
    experiment, program = law_to_deploy(run, law)
    text, names = experiment.format_law(program), experiment.cost.names
    with Client(str(rig), notify=notice) as client:
        experiment = fitted_to_rig(experiment, client)
        notice(f"Running on {rig}. Ctrl-C stops it.\n    {text}")
        result, stopped = deploy_law(client, experiment, program, seconds, notice)

    status = "stopped" if stopped and result.status == "aborted" else result.status
    if json:
        terms = dict(zip(names, result.terms, strict=False))
        timing = result.timing and timing_figures(result.timing)
        print_json({"law": text, "status": status, "terms": terms, "timing": timing})
    else:
        if result.terms:
            print(f"Means: {terms_text(names, result.terms)}")
        if result.timing:
            print(f"Timing: {timing_text(result.timing)}")
    if status not in ("ok", "stopped"):
        raise LgpcError(
            f"The rig has ended the law, with its outputs safe. {result.detail}",
            "Give another law with --law. `lgpc show` lists a run's best.",
        )
    if status == "ok" and result.detail:
        notice(result.detail)
    if problem := result.timing and timing_problem(result.timing):
        notice(f"Warning: {problem}")
    if stopped:
        raise KeyboardInterrupt

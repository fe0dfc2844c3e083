"""`lgpc check`."""

from typing import Annotated

import typer

from lgpc.cli.options import JsonOption, RigOption, seconds_from
from lgpc_protocol.errors import InputError


def check(
    rig: RigOption,
    duration: Annotated[
        str, typer.Option("--duration", metavar="TIME", help="How long to watch, and to zero.")
    ] = "2s",
    clear: Annotated[bool, typer.Option("--clear", help="First clear a latched fault.")] = False,
    zero: Annotated[
        bool, typer.Option("--zero", help="First zero the sensors. Stop the flow for it.")
    ] = False,
    pulse: Annotated[
        list[str] | None,
        typer.Option("--pulse", metavar="OUTPUT", help="Move this output once. May be repeated."),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Check a rig's link, channels, limits and timing. No valve moves without --pulse."""
    from lgpc.api.notices import notice
    from lgpc.cli.output import print_json
    from lgpc.rig.checking import check_rig
    from lgpc.rig.findings import as_json, as_lines
    from lgpc_protocol.link import Client

    seconds = seconds_from(duration)
    if not seconds:
        raise InputError("--duration is 0.", "Give a time such as 2s.")
    with Client(str(rig), notify=notice) as client:
        findings = check_rig(client, seconds, clear=clear, zero=zero, pulses=pulse or [])
    if json:
        print_json(as_json(findings))
    else:
        print(*as_lines(findings), sep="\n")
    for problem in findings.problems:
        notice(f"Problem: {problem}")
    if findings.problems:
        raise typer.Exit(1)

"""`lgpc check`."""

import click

from lgpc.cli.options import json_option, required_rig_option, seconds_from
from lgpc_protocol.errors import InputError


@click.command()
@required_rig_option
@click.option(
    "--duration",
    metavar="TIME",
    default="2s",
    show_default=True,
    help="How long to watch, and to zero.",
)
@click.option("--clear", is_flag=True, help="First clear a latched fault.")
@click.option("--zero", is_flag=True, help="First zero the sensors. Stop the flow for it.")
@click.option(
    "--pulse", metavar="OUTPUT", multiple=True, help="Move this output once. May be repeated."
)
@json_option
def check(
    rig: str, duration: str, clear: bool, zero: bool, pulse: tuple[str, ...], json: bool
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
    with Client(rig, notify=notice) as client:
        findings = check_rig(client, seconds, clear=clear, zero=zero, pulses=list(pulse))
    if json:
        print_json(as_json(findings))
    else:
        print(*as_lines(findings), sep="\n")
    for problem in findings.problems:
        notice(f"Problem: {problem}")
    if findings.problems:
        click.get_current_context().exit(1)

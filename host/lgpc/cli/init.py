"""`lgpc init`."""

from pathlib import Path

import click

from lgpc.cli.options import PATH
from lgpc_protocol.errors import InputError


@click.command()
@click.argument("name", help="oscillators, mean-field, ahmed, rig-simulated or rig-ni.")
@click.argument("file", type=PATH, required=False, help="[default: NAME.toml]")
def init(name: str, file: Path | None) -> None:
    """Write a commented experiment or rig file to edit."""
    from lgpc.cli.output import write_new_file
    from lgpc.experiment.loading import examples
    from lgpc_protocol.files.toml import suggestion

    if name not in examples():
        raise InputError(f"There is no example '{name}'.", suggestion(name, examples()))
    write_new_file(file or Path(f"{name}.toml"), examples()[name].read_bytes())

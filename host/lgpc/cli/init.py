"""`lgpc init`."""

from pathlib import Path
from typing import Annotated

import typer

from lgpc_protocol.errors import InputError


def init(
    name: Annotated[
        str, typer.Argument(help="oscillators, mean-field, ahmed, rig-simulated or rig-ni.")
    ],
    file: Annotated[Path | None, typer.Argument(help="[default: NAME.toml]")] = None,
) -> None:
    """Write a commented experiment or rig file to edit."""
    from lgpc.cli.output import write_new_file
    from lgpc.experiment.loading import examples
    from lgpc_protocol.files.toml import suggestion

    if name not in examples():
        raise InputError(f"There is no example '{name}'.", suggestion(name, examples()))
    write_new_file(file or Path(f"{name}.toml"), examples()[name].read_bytes())

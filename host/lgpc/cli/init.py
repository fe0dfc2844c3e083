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
    from lgpc.experiment.loading import examples
    from lgpc_protocol.files.toml import suggestion

    if name not in examples():
        raise InputError(f"There is no example '{name}'.", suggestion(name, examples()))
    file = file or Path(f"{name}.toml")
    try:
        with file.open("xb") as written:
            written.write(examples()[name].read_bytes())
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}.", "Give another FILE.") from None
    print(f"Wrote {file}")

"""`lgpc check`."""

from lgpc_protocol.errors import LgpcError


def check() -> None:
    """Not written yet."""
    raise LgpcError("This command is not written yet.")

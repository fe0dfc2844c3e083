"""`lgpc export`."""

from lgpc_protocol.errors import LgpcError


def export() -> None:
    """Not written yet."""
    raise LgpcError("This command is not written yet.")

"""`lgpc report`."""

from lgpc_protocol.errors import LgpcError


def report() -> None:
    """Not written yet."""
    raise LgpcError("This command is not written yet.")

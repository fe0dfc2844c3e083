"""`lgpc deploy`."""

from lgpc_protocol.errors import LgpcError


def deploy() -> None:
    """Not written yet."""
    raise LgpcError("This command is not written yet.")

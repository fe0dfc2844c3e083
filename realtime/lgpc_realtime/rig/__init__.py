"""A rig: its file, and the back end through which the server runs trials on it."""

from lgpc_realtime.rig.backend import open_rig

__all__ = ["open_rig"]

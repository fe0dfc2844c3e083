"""The server: takes requests from one host at a time and hands them to a back end."""

from lgpc_realtime.server.server import Server

__all__ = ["Server"]

"""The link between a host and the real-time side.

From the bottom: a transport (TCP or serial) gives a reliable byte stream, a channel sends messages
over it in authenticated frames, and the client asks for trials and outlasts a broken channel.
"""

from lgpc_protocol.link.client import Client

__all__ = ["Client"]

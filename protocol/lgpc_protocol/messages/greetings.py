"""The messages of the handshake, which come before both sides have their keys."""

from typing import Annotated

from msgspec import Meta

from lgpc_protocol.messages.base import Record

PROTOCOL_VERSION = 1
NONCE_BYTES = 16

Nonce = Annotated[bytes, Meta(min_length=NONCE_BYTES, max_length=NONCE_BYTES)]


class Versioned(Record, frozen=True, forbid_unknown_fields=False):
    """The part of a `Hello` that every version of the protocol keeps."""

    protocol: int


class Hello(Record, frozen=True, tag="hello"):
    protocol: int
    host: Nonce
    """Stays the same when a host reconnects."""
    nonce: Nonce


class Challenge(Record, frozen=True, tag="challenge"):
    nonce: Nonce
    secret: bool
    """Whether the server has one. It only serves to explain a mismatch."""


class Proof(Record, frozen=True, tag="proof"):
    """Shows that the sender knows the secret."""

    proof: bytes

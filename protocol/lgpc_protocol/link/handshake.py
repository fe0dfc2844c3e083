"""Both halves of the handshake: agree on the version, prove the secret, derive the keys.

Without a secret the steps are the same, with an empty one.
"""

import hmac
import os
from typing import Any

from lgpc_protocol.errors import LinkError
from lgpc_protocol.link.channel import Channel
from lgpc_protocol.link.secret import HOW_TO_SET
from lgpc_protocol.link.stream import BrokenLink
from lgpc_protocol.messages.codec import MessageError, pack, unpack
from lgpc_protocol.messages.greetings import (
    NONCE_BYTES,
    PROTOCOL_VERSION,
    Challenge,
    Hello,
    Proof,
    Versioned,
)
from lgpc_protocol.messages.replies import Failure


class _Keys:
    """All that one handshake derives. A nonce from each side makes it unique to the connection."""

    def __init__(self, secret: bytes, hello: bytes, challenge: bytes) -> None:
        session = hmac.digest(secret, b"lgpc session" + hello + challenge, "sha256")
        self.host_proof = hmac.digest(session, b"host proof", "sha256")
        self.server_proof = hmac.digest(session, b"server proof", "sha256")
        self.host_frames = hmac.digest(session, b"host frames", "sha256")
        self.server_frames = hmac.digest(session, b"server frames", "sha256")


def greet_server(channel: Channel, secret: bytes, host: bytes) -> None:
    """The host's half. Raises BrokenLink if another try may do better, and else LinkError."""
    hello = pack(Hello(PROTOCOL_VERSION, host, os.urandom(NONCE_BYTES)))
    channel.send(hello)
    challenge = channel.receive_greeting()
    if _answer(challenge, Challenge).secret != bool(secret):
        raise LinkError(
            "This host has a shared secret and the server has none."
            if secret
            else "The server needs a shared secret, and this host has none.",
            HOW_TO_SET,
        )
    keys = _Keys(secret, hello, challenge)
    channel.send(pack(Proof(keys.host_proof)))
    if not hmac.compare_digest(_answer(channel.receive_greeting(), Proof).proof, keys.server_proof):
        raise LinkError(
            "The server could not prove that it knows the shared secret.",
            "Check the address: something else may be answering in the rig's place.",
        )
    channel.seal(keys.host_frames, keys.server_frames)


def greet_host(channel: Channel, secret: bytes) -> bytes:
    """The server's half. Returns the host's identity, or raises the LgpcError to tell it."""
    hello = channel.receive_greeting()
    if (version := unpack(hello, Versioned).protocol) != PROTOCOL_VERSION:
        raise LinkError(
            f"The host speaks version {version} of the protocol, and the server version "
            f"{PROTOCOL_VERSION}.",
            "Install the same version of lgpc on both machines.",
        )
    host: bytes = unpack(hello, Hello).host
    challenge = pack(Challenge(os.urandom(NONCE_BYTES), bool(secret)))
    channel.send(challenge)
    keys = _Keys(secret, hello, challenge)
    # The host goes first, so that a stranger gets nothing to test guesses against.
    if not hmac.compare_digest(unpack(channel.receive_greeting(), Proof).proof, keys.host_proof):
        raise LinkError("The server's shared secret is not this host's.", HOW_TO_SET)
    channel.send(pack(Proof(keys.server_proof)))
    channel.seal(keys.server_frames, keys.host_frames)
    return host


def _answer(message: bytes, expected: Any) -> Any:
    try:
        answer = unpack(message, expected | Failure)
    except MessageError:
        raise BrokenLink(
            "the answer is not an lgpc handshake", "Check that it is the rig's address."
        ) from None
    if isinstance(answer, Failure):
        # Anyone could have sent this, so keep terminal escapes out of it.
        cause, remedy = (
            "".join(filter(str.isprintable, text)) for text in (answer.cause, answer.remedy)
        )
        raise LinkError(cause, remedy)
    return answer

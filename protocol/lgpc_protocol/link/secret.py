"""Where the shared secret comes from."""

import os
from pathlib import Path

from lgpc_protocol.errors import InputError
from lgpc_protocol.files.text import read_text

SECRET_VARIABLE = "LGPC_SECRET"
SHORTEST_SECRET = 16
"""On a network. Whoever records a handshake can try guesses against it at leisure."""

HOW_TO_SET = (
    f"Set {SECRET_VARIABLE} to the same text on both machines; the server also takes "
    '--secret-file. To make one: python -c "import secrets; print(secrets.token_hex(16))"'
)


def secret_from_environment() -> bytes:
    """The secret, which is empty if there is none."""
    return _encode(os.environ.get(SECRET_VARIABLE, ""))


def secret_from_file(path: Path) -> bytes:
    secret = _encode(read_text(path))
    if not secret:
        raise InputError(f"The secret file {path} is empty.", HOW_TO_SET)
    return secret


def _encode(text: str) -> bytes:
    # Editors and shells add white space that nobody sees.
    return text.strip().encode("utf-8", "surrogateescape")

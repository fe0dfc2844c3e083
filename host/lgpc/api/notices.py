"""Results go to standard output, and everything else here."""

import sys


def notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)

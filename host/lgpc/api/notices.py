"""Where warnings go when no observer hears them."""

import sys


def notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)

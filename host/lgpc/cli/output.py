"""Results go to standard output, and everything else to standard error."""

import sys

import msgspec


def print_json(document: object) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    print(msgspec.json.format(msgspec.json.encode(document)).decode())


def notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def terms_text(names: list[str], terms: list[float] | tuple[float, ...]) -> str:
    return ", ".join(f"{name} = {term:.6g}" for name, term in zip(names, terms, strict=True))

"""How commands print and save their results."""

from pathlib import Path

import msgspec

from lgpc_protocol.errors import InputError


def print_json(document: object) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    print(msgspec.json.format(msgspec.json.encode(document)).decode())


def write_new_file(path: Path, content: bytes) -> None:
    """Never replaces a file, and leaves no half of one."""
    created = False
    try:
        with path.open("xb") as file:
            created = True
            file.write(content)
    except OSError as error:
        if created:
            path.unlink()
        taken = isinstance(error, FileExistsError)
        remedy = "Nothing is overwritten, so give another name." if taken else "Give another path."
        raise InputError(f"Cannot write {path}: {error.strerror}.", remedy) from None
    print(f"Wrote {path}")


def terms_text(names: list[str], terms: list[float] | tuple[float, ...]) -> str:
    return ", ".join(f"{name} = {term:.6g}" for name, term in zip(names, terms, strict=True))

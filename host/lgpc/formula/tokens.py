"""Splits a formula into tokens, accepting it as people type and paste it."""

import re
from typing import NamedTuple

from lgpc_protocol import limits
from lgpc_protocol.errors import InputError

NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_']*")

# One character for one, so that columns in errors are right.
_TYPOGRAPHY = str.maketrans("−–—×·⋅∗÷’′", "---****/''")
_SPELLINGS = {"**": "^", ".^": "^", ".*": "*", "./": "/", "π": "pi", "\n": ";"}
_TOKEN = re.compile(
    r"(?P<space>[^\S\n]+|[\u200b\ufeff]|#.*)"
    r"|(?P<number>(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern}|π)"
    r"|(?P<symbol>\*\*|\.[*/^]|[-+*/^(),;=\n])"
)
_SHOWN_COLUMNS = 40


class Token(NamedTuple):
    kind: str
    text: str
    position: int


class Source(NamedTuple):
    """A formula, and the words for where it stands."""

    text: str
    place: str

    def error(self, position: int, problem: str, remedy: str) -> InputError:
        start = self.text.rfind("\n", 0, position) + 1
        line, column = self.text[start:].partition("\n")[0], position - start
        skipped = max(0, column - _SHOWN_COLUMNS)
        shown = "".join(
            character if character.isprintable() else " "
            for character in line[skipped : column + _SHOWN_COLUMNS]
        )
        pointer = " " * (column - skipped) + "^"
        return InputError(
            f"{self.place}, column {column + 1}: {problem}\n    {shown}\n    {pointer}", remedy
        )

    def tokens(self) -> list[Token]:
        if len(self.text) > limits.FORMULA_CHARACTERS:
            raise InputError(
                f"{self.place} is longer than {limits.FORMULA_CHARACTERS:,} characters.",
                "Name the parts that repeat: u = ...; tanh(u) + u.",
            )
        text, tokens, position, depth = self.text.translate(_TYPOGRAPHY), [], 0, 0
        while position < len(text):
            found = _TOKEN.match(text, position)
            if found is None:
                raise self.error(
                    position,
                    f"{text[position]!r} has no meaning in a formula.",
                    "Use numbers, names, + - * / ^ and round brackets.",
                )
            depth += (found[0] == "(") - (found[0] == ")")
            if found.lastgroup != "space" and not (found[0] == "\n" and depth > 0):
                spelling = _SPELLINGS.get(found[0], found[0])
                tokens.append(Token(str(found.lastgroup), spelling, position))
            position = found.end()
        return [*tokens, Token("end", "", len(text))]

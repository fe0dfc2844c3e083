"""Prints a program as text that parses back to the same program."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from lgpc.formula.code import Operand, disassemble
from lgpc_protocol.bytecode import Op, Program

SUM, PRODUCT, SIGNED, POWER, ATOM = range(5)
_INFIX = {Op.ADD: SUM, Op.SUB: SUM, Op.MUL: PRODUCT, Op.DIV: PRODUCT, Op.PROTECTED_DIV: PRODUCT}


class Text(NamedTuple):
    text: str
    binding: int
    depth: int = 0


class Notation:
    """The formula language. A subclass writes the same structure in another way."""

    # Deeper parts get a name. A level can take two of the parser's, so this is inside its limit.
    deepest = 30
    brackets = "({})"

    def __init__(self, digits: int | None = None) -> None:
        self.digits = digits

    def name(self, name: str) -> Text:
        return Text(name, ATOM)

    def number(self, value: float) -> Text:
        text = repr(value).removesuffix(".0") if self.digits is None else f"{value:.{self.digits}g}"
        return Text(text, SIGNED if math.copysign(1, value) < 0 else ATOM)

    def instruction(self, op: Op, a: Text, b: Text) -> Text:
        if op == Op.POW:
            return Text(f"{self.at_least(a, ATOM)}^{self.at_least(b, ATOM)}", POWER)
        if op == Op.NEG:
            return Text(f"-{self.at_least(a, POWER)}", SIGNED)
        if op not in _INFIX:
            return self.call(op, a.text if op.arity == 1 else f"{a.text}, {b.text}")
        binding = _INFIX[op]
        # Rounding makes no operator associative, so the right side keeps its brackets.
        right = self.at_least(b, ATOM if b.text.startswith("-") else binding + 1)
        return Text(self.at_least(a, binding) + self.symbol(op) + right, binding)

    def call(self, op: Op, arguments: str) -> Text:
        return Text(f"{op.symbol}({arguments})", ATOM)

    def symbol(self, op: Op) -> str:
        return f" {op.symbol} " if _INFIX[op] == SUM else op.symbol

    def at_least(self, text: Text, binding: int) -> str:
        return text.text if text.binding >= binding else self.brackets.format(text.text)


def format_law(
    program: Program, inputs: Sequence[str], actuators: Sequence[str], digits: int | None = None
) -> str:
    """With `digits`, constants are rounded, and the text is for display only."""
    statements = statements_of(program, inputs, actuators, Notation(digits))
    if len(statements) == 1:
        return statements[0][1]
    return "; ".join(f"{name} = {text}" for name, text in statements)


def statements_of(
    program: Program, inputs: Sequence[str], actuators: Sequence[str], notation: Notation
) -> list[tuple[str, str]]:
    """The two sides of each statement: intermediates for shared parts, then the actuators."""
    code = disassemble(program)
    uses = Counter(output for output in code.outputs if type(output) is int)
    for op, a, b in code.steps:
        once = Op(op).arity == 1 or op == Op.MUL
        registers = [operand for operand in (a, b) if type(operand) is int]
        uses.update(set(registers) if once else registers)
    taken = {*inputs, *actuators}
    free_names = (f"u{number}" for number in count(1) if f"u{number}" not in taken)
    texts = [notation.name(name) for name in inputs]
    statements = []

    def text_of(operand: Operand) -> Text:
        return texts[operand] if isinstance(operand, int) else notation.number(operand)

    for register, (op, a, b) in enumerate(code.steps, code.inputs):
        if op == Op.MUL and type(a) is type(b) is int and a == b:
            op, b = Op.POW, 2.0
        left, right = text_of(a), text_of(b)
        text = notation.instruction(Op(op), left, right)
        text = text._replace(depth=1 + max(left.depth, right.depth))
        if uses[register] > 1 or text.depth >= notation.deepest:
            name = notation.name(next(free_names))
            statements.append((name.text, text.text))
            text = name
        texts.append(text)
    for actuator, output in zip(actuators, code.outputs, strict=True):
        statements.append((notation.name(actuator).text, text_of(output).text))
    return statements

"""Prints a program as text that parses back to the same program."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from lgpc.formula.code import Operand, disassemble
from lgpc_protocol.bytecode import Op, Program

_SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(5)
_INFIX = {
    Op.ADD: _SUM,
    Op.SUB: _SUM,
    Op.MUL: _PRODUCT,
    Op.DIV: _PRODUCT,
    Op.PROTECTED_DIV: _PRODUCT,
}
# Deeper parts get a name. A level can take two of the parser's, so this is well inside its limit.
_DEEPEST = 30


class _Text(NamedTuple):
    text: str
    binding: int
    depth: int = 0

    def at_least(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def format_law(
    program: Program, inputs: Sequence[str], actuators: Sequence[str], digits: int | None = None
) -> str:
    """With `digits`, constants are rounded, and the text is for display only."""
    code = disassemble(program)
    uses = Counter(output for output in code.outputs if type(output) is int)
    for op, a, b in code.steps:
        once = Op(op).arity == 1 or op == Op.MUL
        registers = [operand for operand in (a, b) if type(operand) is int]
        uses.update(set(registers) if once else registers)
    taken = {*inputs, *actuators}
    free_names = (f"u{number}" for number in count(1) if f"u{number}" not in taken)
    texts = [_Text(name, _ATOM) for name in inputs]
    statements = []

    def text_of(operand: Operand) -> _Text:
        return texts[operand] if isinstance(operand, int) else _number(operand, digits)

    for register, (op, a, b) in enumerate(code.steps, code.inputs):
        is_square = op == Op.MUL and type(a) is type(b) is int and a == b
        text = _instruction(Op(op), text_of(a), text_of(b), is_square)
        if uses[register] > 1 or text.depth >= _DEEPEST:
            name = next(free_names)
            statements.append(f"{name} = {text.text}")
            text = _Text(name, _ATOM)
        texts.append(text)
    if len(actuators) == 1 and not statements:
        return text_of(code.outputs[0]).text
    for name, output in zip(actuators, code.outputs, strict=True):
        statements.append(f"{name} = {text_of(output).text}")
    return "; ".join(statements)


def _number(value: float, digits: int | None) -> _Text:
    text = repr(value).removesuffix(".0") if digits is None else f"{value:.{digits}g}"
    return _Text(text, _SIGNED if math.copysign(1, value) < 0 else _ATOM)


def _instruction(op: Op, a: _Text, b: _Text, is_square: bool) -> _Text:
    depth = 1 + max(a.depth, b.depth)
    if is_square or op == Op.POW:
        return _Text(
            f"{a.at_least(_ATOM)}^{'2' if is_square else b.at_least(_ATOM)}", _POWER, depth
        )
    if op == Op.NEG:
        return _Text(f"-{a.at_least(_POWER)}", _SIGNED, depth)
    if op not in _INFIX:
        arguments = a.text if op.arity == 1 else f"{a.text}, {b.text}"
        return _Text(f"{op.symbol}({arguments})", _ATOM, depth)
    binding = _INFIX[op]
    # Rounding makes no operator associative, so the right side keeps its brackets.
    right = f"({b.text})" if b.binding <= binding or b.text.startswith("-") else b.text
    symbol = f" {op.symbol} " if binding == _SUM else op.symbol
    return _Text(a.at_least(binding) + symbol + right, binding, depth)

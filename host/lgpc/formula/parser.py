"""Compiles formulas by recursive descent."""

import math
from collections.abc import Sequence

from lgpc.formula.code import Operand
from lgpc.formula.scope import Scope
from lgpc.formula.tokens import Source, Token
from lgpc_protocol import limits
from lgpc_protocol.bytecode import STATEFUL, Op, Program
from lgpc_protocol.errors import InputError
from lgpc_protocol.files.toml import suggestion

_UNPROTECTED = {op.symbol: op for op in Op if op not in (Op.NEG, Op.PROTECTED_DIV, Op.PROTECTED_LN)}
LAW_OPERATORS = _UNPROTECTED | {"/": Op.PROTECTED_DIV, "ln": Op.PROTECTED_LN}
"""What each symbol means in a law."""
FUNCTIONS = [symbol for symbol in LAW_OPERATORS if symbol.isalpha()]
RESERVED_NAMES = {*FUNCTIONS, "pi", "t"}


def compile_formula(source: Source, scope: Scope) -> Operand:
    """Add one expression to the scope's code."""
    parser = _Parser(source, scope)
    value = parser.expression()
    parser.expect("")
    return value


def evaluate_constant(source: Source, scope: Scope | None = None) -> float:
    value = compile_formula(source, scope or Scope([], memory=False))
    if not isinstance(value, float):
        raise source.error(0, "this is not a finite number.", "Look for a division by zero.")
    return value


def compile_law(source: Source, inputs: Sequence[str | None], actuators: Sequence[str]) -> Program:
    scope = Scope(inputs, protected=True)
    return scope.program(_Parser(source, scope, statements=True).law(actuators), source.place)


class _Parser:
    def __init__(self, source: Source, scope: Scope, *, statements: bool = False) -> None:
        scope.admit(source)
        self._source = source
        self._scope = scope
        self._operators = LAW_OPERATORS if scope.protected else _UNPROTECTED
        self._tokens = source.tokens(statements=statements)
        self._index = 0

    def law(self, actuators: Sequence[str]) -> list[Operand]:
        values = self._scope.values
        fixed = {*values, *RESERVED_NAMES}
        while self._next.kind != "end":
            if self._accept(";"):
                continue
            first = self._next
            if first.kind == "name" and self._tokens[self._index + 1].text == "=":
                self._index += 2
                target = first.text
            elif len(actuators) == 1:
                target = actuators[0]
            else:
                example = "; ".join(f"{name} = ..." for name in actuators)
                raise self._error(first, "this sets no actuator.", f"Assign each: {example}")
            if target in fixed:
                raise self._error(first, f"'{target}' cannot be assigned.", "Choose another name.")
            if target in actuators and target in values:
                raise self._error(first, f"'{target}' is set twice.", "Give one law for it.")
            values[target] = self.expression()
            if self._next.kind != "end":
                self.expect(";")
        for name in actuators:
            if name not in values:
                raise self._error(self._next, f"nothing sets '{name}'.", f"Add: {name} = ...")
        return [values[name] for name in actuators]

    def expression(self) -> Operand:
        value = self._product()
        while symbol := self._accept("+", "-"):
            value = self._scope.emit(self._operators[symbol], value, self._product())
        return value

    def expect(self, text: str) -> None:
        token = self._next
        if token.text != text:
            raise self._unexpected(token, f"'{text}'" if text in ("(", ")") else "an operator")
        self._index += 1

    @property
    def _next(self) -> Token:
        return self._tokens[self._index]

    def _accept(self, *symbols: str) -> str | None:
        text = self._next.text
        if text not in symbols:
            return None
        self._index += 1
        return text

    def _product(self) -> Operand:
        value = self._signed()
        while symbol := self._accept("*", "/"):
            value = self._scope.emit(self._operators[symbol], value, self._signed())
        return value

    def _signed(self) -> Operand:
        """Every cycle of the grammar passes through here, so this bounds the recursion."""
        self._scope.depth += 1
        if self._scope.depth > limits.FORMULA_NESTING:
            raise self._error(
                self._next,
                f"the formula is nested more than {limits.FORMULA_NESTING} deep.",
                "Name its inner parts: u = ...; tanh(u).",
            )
        if sign := self._accept("-", "+"):
            value = self._signed()
            if sign == "-":
                value = self._scope.emit(Op.NEG, value, value)
        else:
            value = self._atom()
            if self._accept("^"):
                value = self._scope.emit(Op.POW, value, self._signed())
        self._scope.depth -= 1
        return value

    def _atom(self) -> Operand:
        token = self._next
        if token.kind not in ("number", "name") and token.text != "(":
            raise self._unexpected(token, "a number, a name or '('")
        self._index += 1
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise self._error(token, "this number is too large.", "Keep it below 1e308.")
            return float(token.text)
        if token.text == "(":
            value = self.expression()
            self.expect(")")
            return value
        if token.text in FUNCTIONS:
            return self._call(token)
        if self._next.text == "(" and token.text not in self._scope.values:
            remedy = suggestion("ln" if token.text == "log" else token.text, FUNCTIONS)
            raise self._error(token, f"there is no function '{token.text}'.", remedy)
        return self._name(token)

    def _call(self, name: Token) -> Operand:
        op = self._operators[name.text]
        self.expect("(")
        a = b = self.expression()
        if op.arity == 2:
            if not self._accept(","):
                raise self._error(
                    self._next, f"{name.text} takes two arguments.", "Separate them with a comma."
                )
            b = self.expression()
        self.expect(")")
        if op in STATEFUL and not self._scope.memory:
            raise self._error(
                name, f"{name.text} cannot be used here.", "Use it in a law, input or cost term."
            )
        if op in STATEFUL and not (isinstance(b, float) and b > 0):
            raise self._error(
                name,
                f"the time of {name.text} must be a positive constant.",
                f"Write it like {name.text}(x, 0.5).",
            )
        return self._scope.emit(op, a, b)

    def _name(self, token: Token) -> Operand:
        scope, name = self._scope, token.text
        if name in scope.being_defined:
            cycle = " -> ".join([*scope.being_defined[scope.being_defined.index(name) :], name])
            raise self._error(
                token,
                f"the definitions form a cycle: {cycle}.",
                "Define one of them without the others.",
            )
        if name not in scope.values:
            if name not in scope.definitions:
                remedy = suggestion(name, {**scope.values, **scope.definitions})
                raise self._error(token, f"'{name}' is not a known name.", remedy)
            scope.being_defined.append(name)
            scope.values[name] = compile_formula(scope.definitions[name], scope)
            scope.being_defined.pop()
        return scope.values[name]

    def _unexpected(self, token: Token, expected: str) -> InputError:
        around = self._source.text[max(0, token.position - 1) : token.position + 2]
        if token.text == "," and around.replace(",", "0").isdigit():
            return self._error(token, "this looks like a decimal comma.", "Write 0.5, not 0,5.")
        found = "the formula ends" if token.kind == "end" else f"found '{token.text}'"
        needs_star = token.kind in ("number", "name") or token.text == "("
        remedy = "Write products with *, as in 2*a1." if needs_star else "Mend the formula there."
        return self._error(token, f"expected {expected}, but {found}.", remedy)

    def _error(self, token: Token, problem: str, remedy: str) -> InputError:
        return self._source.error(token.position, problem, remedy)

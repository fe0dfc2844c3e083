"""A program, its encoding, and the verifier that every received program passes."""

import struct
from itertools import chain
from math import isfinite
from typing import NamedTuple

from lgpc_protocol import limits
from lgpc_protocol.bytecode.operators import ARITY, STATEFUL
from lgpc_protocol.errors import InputError

BYTECODE_VERSION = 1
_MAGIC = b"LG"
_HEADER = struct.Struct("<2s5H")  # magic, version, inputs, constants, instructions, outputs

Instruction = tuple[int, int, int]
"""Operator code and two operand registers. A unary operator names its operand twice."""


class Program(NamedTuple):
    """Straight-line code in which every register is written once.

    Registers are numbered through the inputs, then the constants, then one for the result of each
    instruction. An instruction reads only lower registers, so nothing is read before it is set.
    """

    inputs: int
    constants: tuple[float, ...]
    instructions: tuple[Instruction, ...]
    outputs: tuple[int, ...]

    @property
    def first_result(self) -> int:
        """The register that the first instruction writes."""
        return self.inputs + len(self.constants)

    def inputs_read(self) -> set[int]:
        """The inputs that an instruction or an output names."""
        read = {register for _, a, b in self.instructions for register in (a, b)}
        return {register for register in read.union(self.outputs) if register < self.inputs}


class BytecodeError(InputError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"Bad bytecode: {cause}.", "Compile the law again from its formula.")


def encode(program: Program) -> bytes:
    inputs, constants, instructions, outputs = program
    counts = (len(constants), len(instructions), len(outputs))
    return _HEADER.pack(_MAGIC, BYTECODE_VERSION, inputs, *counts) + struct.pack(
        _body_format(*counts), *constants, *chain.from_iterable(instructions), *outputs
    )


def decode(bytecode: bytes) -> Program:
    """Read and verify a program. What this returns is safe to run without further checks."""
    if len(bytecode) < _HEADER.size or not bytecode.startswith(_MAGIC):
        raise BytecodeError("it does not start with a program header")
    _, version, inputs, constants, instructions, outputs = _HEADER.unpack_from(bytecode)
    if version != BYTECODE_VERSION:
        raise BytecodeError(f"it is version {version}, and this lgpc reads {BYTECODE_VERSION}")
    if max(constants, instructions) > limits.INSTRUCTIONS:
        raise BytecodeError(f"it has more than {limits.INSTRUCTIONS} instructions or constants")
    if max(inputs, outputs) > limits.SIGNALS:
        raise BytecodeError(f"it has more than {limits.SIGNALS} inputs or outputs")
    body = _body_format(constants, instructions, outputs)
    if len(bytecode) != _HEADER.size + struct.calcsize(body):
        raise BytecodeError("its length does not match its header")
    fields = struct.unpack_from(body, bytecode, _HEADER.size)
    end = constants + 3 * instructions
    code = iter(fields[constants:end])
    program = Program(
        inputs, fields[:constants], tuple(zip(code, code, code, strict=True)), fields[end:]
    )
    _verify(program)
    return program


def instruction_count(bytecode: bytes) -> int:
    count: int = _HEADER.unpack_from(bytecode)[4]
    return count


def _body_format(constants: int, instructions: int, outputs: int) -> str:
    return f"<{constants}d{3 * instructions + outputs}H"


def _verify(program: Program) -> None:
    if not all(map(isfinite, program.constants)):
        raise BytecodeError("a constant is not finite")
    register = first_result = program.first_result
    for op, a, b in program.instructions:
        if op not in ARITY:
            raise BytecodeError(f"operator {op} is unknown")
        if a >= register or b >= register:
            raise BytecodeError(f"register {max(a, b)} is read before it is written")
        if a != b and ARITY[op] == 1:
            raise BytecodeError(f"unary operator {op} has two different operands")
        if op in STATEFUL and not (
            program.inputs <= b < first_result and program.constants[b - program.inputs] > 0
        ):
            raise BytecodeError("the time of a filter or delay is not a positive constant")
        register += 1
    if any(output >= register for output in program.outputs):
        raise BytecodeError("an output names a register that does not exist")

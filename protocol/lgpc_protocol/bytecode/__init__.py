"""Register programs and their binary form."""

from lgpc_protocol.bytecode.operators import ARITY, STATEFUL, Op
from lgpc_protocol.bytecode.program import (
    BYTECODE_VERSION,
    BytecodeError,
    Instruction,
    Program,
    decode,
    encode,
    instruction_count,
)

__all__ = [
    "ARITY",
    "BYTECODE_VERSION",
    "STATEFUL",
    "BytecodeError",
    "Instruction",
    "Op",
    "Program",
    "decode",
    "encode",
    "instruction_count",
]

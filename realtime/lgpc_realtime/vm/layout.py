"""Checks that a received program fits the signals that it will be wired to."""

from lgpc_protocol.bytecode import BytecodeError, Program, decode


def decode_shaped(bytecode: bytes, role: str, inputs: int, outputs: int | None = None) -> Program:
    program = decode(bytecode)
    if program.inputs != inputs:
        raise BytecodeError(f"the {role} takes {program.inputs} inputs, but there are {inputs}")
    if outputs is not None and len(program.outputs) != outputs:
        raise BytecodeError(f"the {role} has {len(program.outputs)} outputs, not {outputs}")
    return program

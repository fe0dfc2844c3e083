"""Programs in the form that is easy to build and edit: constants stand inside instructions."""

from typing import NamedTuple

from lgpc_protocol.bytecode import Program

Operand = int | float
"""An int is a register: an input, then one for each instruction. A float is a constant."""
Step = tuple[int, Operand, Operand]


class Code(NamedTuple):
    inputs: int
    steps: list[Step]
    outputs: list[Operand]

    def emit(self, op: int, a: Operand, b: Operand | None = None) -> int:
        """Append an instruction, and return the register of its result."""
        self.steps.append((op, a, a if b is None else b))
        return self.inputs + len(self.steps) - 1

    def include(self, other: "Code", arguments: list[Operand] | None = None) -> list[Operand]:
        """Append another program, fed by `arguments` or the same inputs; return its outputs."""
        moved: list[Operand] = list(range(other.inputs) if arguments is None else arguments)
        for op, a, b in other.steps:
            moved.append(
                self.emit(op, moved[a] if type(a) is int else a, moved[b] if type(b) is int else b)
            )
        return [moved[output] if type(output) is int else output for output in other.outputs]


def disassemble(program: Program) -> Code:
    inputs = program.inputs
    operands: list[Operand] = [
        *range(inputs),
        *program.constants,
        *range(inputs, inputs + len(program.instructions)),
    ]
    return Code(
        inputs,
        [(op, operands[a], operands[b]) for op, a, b in program.instructions],
        [operands[output] for output in program.outputs],
    )

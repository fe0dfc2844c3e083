"""Runs a small program a single time, as for a total cost."""

from collections.abc import Sequence

from lgpc_protocol.bytecode import Program
from lgpc_realtime.kernels.kernel import apply_operator


def run_once(program: Program, inputs: Sequence[float]) -> list[float]:
    """The outputs of a program without memory, for one set of inputs."""
    registers = [*inputs, *program.constants]
    for op, a, b in program.instructions:
        registers.append(apply_operator(op, registers[a], registers[b]))
    return [registers[output] for output in program.outputs]

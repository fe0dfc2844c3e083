"""Proves, where that is simple, that part of a trial gives a lower bound on its cost."""

from collections.abc import Collection

from lgpc_protocol.bytecode import Op, Program


def outputs_are_nonnegative(program: Program, nonnegative_inputs: Collection[int]) -> bool:
    proven = [register in nonnegative_inputs for register in range(program.inputs)]
    proven += [constant >= 0 for constant in program.constants]
    for op, a, b in program.instructions:
        proven.append(
            op in (Op.ABS, Op.SQRT, Op.EXP, Op.HEAVISIDE)
            or (op == Op.MUL and a == b)
            or (op == Op.MAX and (proven[a] or proven[b]))
            or (op in (Op.ADD, Op.MUL, Op.DIV, Op.MIN, Op.TANH) and proven[a] and proven[b])
        )
    return all(proven[output] for output in program.outputs)


def outputs_never_fall(program: Program) -> bool:
    """Whether raising an input can never lower an output."""
    constants = dict(enumerate(program.constants, program.inputs))
    positive = {register for register, constant in constants.items() if constant > 0}
    proven = [True] * program.first_result
    for op, a, b in program.instructions:
        keeps_order = (
            op in (Op.ADD, Op.MIN, Op.MAX, Op.SQRT, Op.EXP, Op.LN, Op.TANH)
            or (op == Op.SUB and b in constants)
            or (op in (Op.MUL, Op.DIV) and b in positive)
            or (op == Op.MUL and a in positive)
        )
        proven.append(keeps_order and proven[a] and proven[b])
    return all(proven[output] for output in program.outputs)

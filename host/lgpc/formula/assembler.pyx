"""Turns editable code into a canonical program. In Cython, as every bred law passes through."""

from libc.math cimport isfinite

from lgpc_protocol.bytecode import STATEFUL, Op, Program
from lgpc_realtime.kernels.kernel import apply_operator


cdef int MUL = Op.MUL, POW = Op.POW


cpdef fold(int op, a, b):
    """The VM's result for constant operands, or None where it must be left to run time."""
    if type(a) is not float or type(b) is not float or op in STATEFUL:
        return None
    result = apply_operator(op, a, b)
    return result if isfinite(result) else None


def assemble(code):
    """Fold constants, share equal instructions, drop dead ones, and order the rest depth-first.

    No result changes by a bit, and the program does not depend on how the code was ordered.
    """
    cdef int inputs = code.inputs, op
    cdef list values = list(range(inputs)), nodes = []
    cdef dict known = {}
    for op, a, b in code.steps:
        a = values[a] if type(a) is int else a
        b = values[b] if type(b) is int else b
        value = fold(op, a, b)
        if value is None:
            if op == POW and type(b) is float and b in (2, 3, 4):
                square = node_for(nodes, known, inputs, MUL, a, a)
                op, a, b = (MUL, a, a) if b == 2 else (MUL, square, a if b == 3 else square)
            value = node_for(nodes, known, inputs, op, a, b)
        values.append(value)
    outputs = [values[output] if type(output) is int else output for output in code.outputs]
    return link(inputs, nodes, outputs)


cdef inline key_of(operand):
    # A constant by its bytes, since 0.0 == -0.0 == 0.
    cdef double constant
    if type(operand) is int:
        return operand
    constant = operand
    return (<char *> &constant)[:sizeof(double)]


cdef node_for(list nodes, dict known, int inputs, int op, a, b):
    register = known.setdefault((op, key_of(a), key_of(b)), inputs + len(nodes))
    if register == inputs + len(nodes):
        nodes.append((op, a, b))
    return register


cdef link(int inputs, list nodes, list outputs):
    cdef list order = [], stack = outputs[::-1], constants = []
    cdef dict constant_numbers = {}, positions = {}
    while stack:
        operand = stack.pop()
        if type(operand) is float:
            if constant_numbers.setdefault(key_of(operand), len(constants)) == len(constants):
                constants.append(operand)
        elif operand < 0:       # a node whose operands are done
            positions[~operand] = len(order)
            order.append(nodes[~operand - inputs])
        elif operand >= inputs and operand not in positions:
            _, a, b = nodes[operand - inputs]
            stack.extend((~operand, b, a))

    cdef int first_result = inputs + len(constants)

    def register(operand):
        if type(operand) is float:
            return inputs + constant_numbers[key_of(operand)]
        return operand if operand < inputs else first_result + positions[operand]

    return Program(
        inputs,
        tuple(constants),
        tuple([(op, register(a), register(b)) for op, a, b in order]),
        tuple([register(output) for output in outputs]),
    )

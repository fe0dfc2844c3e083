"""Turns the time of a filter or delay into ticks."""

from libc.math cimport floor

from lgpc_realtime.kernels.kernel cimport OP_EXP, apply_scalar

from lgpc_protocol import limits
from lgpc_protocol.errors import InputError


cpdef double lowpass_gain(double time, double step):
    """The exact gain for an input that is held for one step."""
    return 1 - apply_scalar(OP_EXP, -step / time, 0)


cpdef int delay_ticks(double time, double step):
    """The nearest number of ticks; anything past the limit comes out just past it."""
    return <int> min(floor(time / step + 0.5), <double> limits.DELAY_TICKS + 1)


def total_delay(program, double step):
    """How many past values the program's delays keep."""
    return sum([
        delay_ticks(program.constants[b - program.inputs], step)
        for op, _, b in program.instructions
        if op == OP_DELAY
    ])


def check_delays(program, double step):
    if total_delay(program, step) > limits.DELAY_TICKS:
        raise InputError(
            f"The delays of one program add up to more than {limits.DELAY_TICKS} ticks.",
            "Use shorter delays.",
        )


cdef int prepare_filter(Filter *filter, int op, double time, double step, Arena arena) except -1:
    filter.op = op
    if op == OP_DELAY:
        filter.length = delay_ticks(time, step)
        filter.line = <double *> arena.take(filter.length, sizeof(double))
    else:
        filter.gain = lowpass_gain(time, step)
    return 0

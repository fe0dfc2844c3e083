# The operators with memory. Each starts as if its input had always had its first value.
from lgpc_realtime.kernels.kernel cimport OP_DELAY, OP_LOWPASS
from lgpc_realtime.vm.memory cimport Arena


cdef struct Filter:
    int op
    bint started
    double gain         # how far a low-pass moves towards its input in one tick
    double level
    double *line        # a delay's past inputs
    int length, position


cdef int prepare_filter(Filter *filter, int op, double time, double step, Arena arena) except -1


cdef inline bint is_stateful(int op) noexcept nogil:
    return OP_LOWPASS <= op <= OP_DELAY


cdef inline double run_filter(Filter *filter, double x) noexcept nogil:
    cdef double delayed
    if not filter.started:
        filter.started = True
        filter.level = x
    if filter.op != OP_DELAY:
        filter.level += filter.gain * (x - filter.level)
        return filter.level if filter.op == OP_LOWPASS else x - filter.level
    if filter.length == 0:
        return x
    # `position` runs from 0 once, while the line fills, and then from `length` again and again.
    if filter.position < filter.length:
        filter.line[filter.position] = x
        filter.position += 1
        return filter.level
    delayed = filter.line[filter.position - filter.length]
    filter.line[filter.position - filter.length] = x
    filter.position += 1
    if filter.position == 2 * filter.length:
        filter.position = filter.length
    return delayed

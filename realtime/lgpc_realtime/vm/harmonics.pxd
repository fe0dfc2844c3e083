from libc.stdint cimport int64_t

from lgpc_realtime.kernels.kernel cimport Kernel, RowOp
from lgpc_realtime.vm.memory cimport Arena


cdef struct Phase:
    int64_t now, per_tick, turn     # integers, so that no rounding ever accumulates


cdef class Harmonics:
    """Sines whose phases are exact fractions of a turn, one in each lane."""
    cdef const Kernel *kernel
    cdef RowOp sine
    cdef double *values
    cdef Arena arena
    cdef Phase *phases
    cdef int count, lanes
    cdef int64_t tick

    cdef void move_to(self, int64_t tick) noexcept nogil

from libc.stdint cimport int64_t

from lgpc_realtime.vm.engine cimport Engine
from lgpc_realtime.vm.memory cimport Arena


cdef class Recorder:
    """Recorder(engine, recording): keeps the signals of every lane; `trace(lane)` returns them."""
    cdef Engine engine
    cdef Arena arena
    cdef double *values     # [lane][row][signal]
    cdef int64_t first, every, capacity, rows
    cdef int lanes

    # Call on every tick, in order.
    cdef void record(self, int64_t tick) noexcept nogil

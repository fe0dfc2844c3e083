from libc.stdint cimport int64_t

from lgpc_realtime.vm.engine cimport Engine
from lgpc_realtime.vm.memory cimport Arena


cdef class TraceRing:
    cdef Arena arena
    cdef int signals
    cdef int64_t first, every, rows     # of the whole trace
    cdef int64_t capacity
    cdef double *ring_values
    cdef int64_t *ring_rows             # which row of the trace each entry is
    cdef int64_t written, drained
    cdef readonly int64_t dropped       # rows that found the ring full
    cdef bytearray trace_values

    # The loop's side. It never waits.
    cdef void record(self, Engine engine, int64_t tick) noexcept nogil

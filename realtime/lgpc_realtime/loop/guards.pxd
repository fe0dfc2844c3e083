from libc.stdint cimport int64_t

from lgpc_realtime.vm.memory cimport Arena


cpdef enum Verdict:
    PASSED
    CHANGED         # held by a minimum time, or clipped
    OPEN_TOO_LONG
    STALLED_OPEN    # also open for too long, but mostly during missed ticks

cdef struct Guard:
    bint valve
    double safe, low, high
    double gain, minus_offset
    int64_t min_open, min_closed, max_open
    double command      # what the output is doing
    int64_t since       # the loop's tick at which it began to
    int64_t ticks_run   # since then


cdef class Guards:
    cdef Arena arena
    cdef Guard *each
    cdef int count

    # Moves one output as near to `command` as its limits allow.
    cdef Verdict apply(self, int index, double command, int64_t tick) noexcept nogil
    # Never waits for a minimum time.
    cdef void make_safe(self, int64_t tick) noexcept nogil
    # What the back end is to write.
    cdef void levels(self, double *outputs) noexcept nogil

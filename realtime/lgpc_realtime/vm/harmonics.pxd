from libc.stdint cimport int64_t

from lgpc_realtime.vm.memory cimport Arena


cdef struct Phase:
    int64_t now, per_tick, turn     # integers, so that no rounding ever accumulates


cdef class Harmonics:
    """Harmonics(harmonics, first_tick): sines whose phases are exact fractions of a turn."""
    cdef Arena arena
    cdef Phase *phases
    cdef int count
    cdef int64_t tick

    cdef void move_to(self, int64_t tick) noexcept nogil
    cdef double value(self, int index) noexcept nogil

"""Harmonic inputs that are exactly zero on their zero crossings, however long a trial runs."""

cimport cython
from libc.math cimport M_PI

from lgpc_realtime.kernels.kernel cimport OP_SIN, apply_scalar


cdef inline int64_t wrapped(int64_t phase, int64_t turn) noexcept nogil:
    return phase - turn if phase >= turn else phase


@cython.final
cdef class Harmonics:
    def __init__(self, harmonics, first_tick):
        self.arena = Arena()
        self.count = len(harmonics)
        self.phases = <Phase *> self.arena.take(self.count, sizeof(Phase))
        for index, harmonic in enumerate(harmonics):
            cycles, ticks = harmonic.cycles, harmonic.ticks
            self.phases[index] = Phase(first_tick * cycles % ticks, cycles % ticks, ticks)

    cdef void move_to(self, int64_t tick) noexcept nogil:
        cdef int64_t left, leap
        cdef Phase *phase
        cdef int index
        for index in range(self.count):
            phase = self.phases + index
            # Multiplies by doubling, since ticks times phase could overflow.
            left, leap = tick - self.tick, phase.per_tick
            while left > 0:
                if left & 1:
                    phase.now = wrapped(phase.now + leap, phase.turn)
                left, leap = left >> 1, wrapped(2 * leap, phase.turn)
        self.tick = tick

    cdef double value(self, int index) noexcept nogil:
        # In half-turns of `turn` steps each, folded into the quarter turn on either side of zero.
        cdef int64_t turn = self.phases[index].turn, angle = 2 * self.phases[index].now
        if 2 * angle > 3 * turn:
            angle -= 2 * turn
        elif 2 * angle > turn:
            angle = turn - angle
        return apply_scalar(OP_SIN, M_PI * (<double> angle / <double> turn), 0)

    def at(self, int64_t tick):
        """Every harmonic's value at a tick, which must not be before the last one asked for."""
        if tick < self.tick:
            raise ValueError("Harmonics only move forwards.")
        self.move_to(tick)
        return [self.value(index) for index in range(self.count)]

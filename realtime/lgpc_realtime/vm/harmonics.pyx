"""Harmonic inputs that are exactly zero on their zero crossings, however long a trial runs."""

cimport cython
from libc.math cimport M_PI

from lgpc_realtime.kernels.kernel cimport OP_SIN, find_kernel


cdef inline int64_t wrapped(int64_t phase, int64_t turn) noexcept nogil:
    return phase - turn if phase >= turn else phase


cdef inline double angle_of(const Phase *phase) noexcept nogil:
    """An angle with the same sine, within a quarter turn of zero."""
    cdef int64_t turn = phase.turn, steps = 2 * phase.now   # `turn` steps to a half-turn
    steps = steps - 2 * turn if 2 * steps > 3 * turn else min(steps, turn - steps)
    return M_PI * (<double> steps / <double> turn)


@cython.final
cdef class Harmonics:
    def __init__(self, harmonics, first_tick, kernel=None):
        self.kernel, self.arena, self.count = find_kernel(kernel), Arena(), len(harmonics)
        self.lanes = (self.count + self.kernel.width - 1) // self.kernel.width * self.kernel.width
        self.values = <double *> self.arena.take(self.lanes, sizeof(double))
        self.sine = RowOp(OP_SIN, self.values, self.values, self.values)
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
            self.values[index] = angle_of(phase)
        self.kernel.rows(&self.sine, 1, self.lanes)
        self.tick = tick

    def at(self, int64_t tick):
        """Every harmonic's value at a tick, which must not be before the last one asked for."""
        if tick < self.tick:
            raise ValueError("Harmonics only move forwards.")
        self.move_to(tick)
        return [self.values[index] for index in range(self.count)]

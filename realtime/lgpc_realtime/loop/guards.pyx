"""The rig's own limits on its outputs. They count the loop's ticks, so they span trials."""

from libc.math cimport ceil, floor, fmin

cdef int64_t FOREVER = 2**61
# 0.0015 s at 2 kHz is 3 ticks, whichever way the product rounds.
cdef double ROUNDING = 1e-6


def ticks_covering(double seconds, double rate):
    return <int64_t>ceil(seconds * rate - ROUNDING)


def ticks_within(double seconds, double rate):
    return <int64_t>fmin(floor(seconds * rate + ROUNDING), FOREVER)


cdef class Guards:
    """`actuators` are ActuatorInfo, and `scales` each one's gain and offset into volts."""

    def __init__(self, actuators, scales, double rate):
        cdef Guard *guard
        self.arena = Arena()
        self.count = len(actuators)
        self.each = <Guard *>self.arena.take(self.count, sizeof(Guard))
        for index, (actuator, (gain, offset)) in enumerate(zip(actuators, scales, strict=True)):
            guard = &self.each[index]
            guard.valve = actuator.kind == "valve"
            guard.command = guard.safe = actuator.safe
            guard.gain, guard.minus_offset = gain, 0 - offset
            if guard.valve:
                guard.min_open = ticks_covering(actuator.min_open, rate)
                guard.min_closed = ticks_covering(actuator.min_closed, rate)
                guard.max_open = (
                    FOREVER if actuator.max_open is None else ticks_within(actuator.max_open, rate))
            else:
                guard.low, guard.high = actuator.minimum, actuator.maximum

    cdef Verdict apply(self, int index, double command, int64_t tick) noexcept nogil:
        cdef Guard *guard = &self.each[index]
        cdef int64_t held = tick - guard.since
        if not guard.valve:
            guard.command = command
            if guard.low <= command <= guard.high:
                return PASSED
            guard.command = guard.low if command < guard.low else guard.high
            return CHANGED
        if command != guard.command and held >= (
                guard.min_open if guard.command else guard.min_closed):
            change(guard, command, tick)
        elif guard.command and held >= guard.max_open:
            return OPEN_TOO_LONG if 2 * guard.ticks_run > held else STALLED_OPEN
        guard.ticks_run += 1
        return PASSED if command == guard.command else CHANGED

    cdef void make_safe(self, int64_t tick) noexcept nogil:
        cdef int index
        for index in range(self.count):
            if self.each[index].command != self.each[index].safe:
                change(&self.each[index], self.each[index].safe, tick)

    cdef void levels(self, double *outputs) noexcept nogil:
        cdef int index
        cdef Guard *guard
        for index in range(self.count):
            guard = &self.each[index]
            outputs[index] = guard.gain * guard.command - guard.minus_offset

    def replay(self, int index, double command, int64_t tick):
        """The verdict on one command outside the loop, and what the output then does."""
        return self.apply(index, command, tick), self.each[index].command


cdef inline void change(Guard *guard, double command, int64_t tick) noexcept nogil:
    guard.command = command
    guard.since = tick
    guard.ticks_run = 0

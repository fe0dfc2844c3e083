"""The paper's three oscillators. The sensors are the states, so they share their rows."""

cimport cython
from libc.stdint cimport int64_t

from lgpc_realtime.plants.plant cimport Plant
from lgpc_realtime.vm.engine cimport Engine


@cython.final
cdef class OscillatorsPlant(Plant):
    def __init__(self, Engine engine):
        Plant.__init__(self, engine, "oscillators", 6, 1)
        cdef int state, lane
        for state in range(0, 6, 2):
            for lane in range(engine.lanes):
                engine.sensors[state * engine.stride + lane] = 0.1

    cdef void advance(self, int64_t tick) noexcept nogil:
        self.engine.kernel.oscillators(
            self.engine.sensors, self.engine.stride, self.engine.actuators, self.engine.step,
            self.engine.lanes,
        )

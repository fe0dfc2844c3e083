"""The base of all simulated plants."""

from lgpc_protocol.errors import InputError


cdef class Plant:
    def __init__(self, Engine engine not None, str name, int sensors, int actuators):
        self.engine = engine
        if (engine.sensor_count, engine.actuator_count) != (sensors, actuators):
            raise InputError(
                f"The {name} plant has {sensors} sensors and {actuators} actuator(s), but the "
                f"trial names {engine.sensor_count} and {engine.actuator_count}.",
                "Make the experiment's inputs and actuators match the plant.",
            )

    cdef void sense(self, int64_t tick) noexcept nogil:
        pass

    cdef void advance(self, int64_t tick) noexcept nogil:
        pass

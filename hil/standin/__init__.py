"""A stand-in for the NI-DAQmx driver, under the real nidaqmx package and the real server."""

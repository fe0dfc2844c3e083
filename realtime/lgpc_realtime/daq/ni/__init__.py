"""NI-DAQmx: tasks are set up through the nidaqmx package, and the loop calls the driver's C API."""

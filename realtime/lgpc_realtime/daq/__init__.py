"""Where the loop's signals come from and go to: NI-DAQmx, or a simulated plant."""

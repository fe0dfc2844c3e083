"""The real-time side: VM, fixed-rate loop, I/O, batch simulator and server. Internal."""

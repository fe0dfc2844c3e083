"""The virtual machine, and the work of one tick built on it."""

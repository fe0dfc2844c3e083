"""The fixed-rate loop. Nothing that runs in a tick takes the GIL, allocates, locks or raises."""

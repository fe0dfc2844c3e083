"""The batch simulator: many laws at once, as fast as the machine can."""

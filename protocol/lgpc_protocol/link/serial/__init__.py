"""The serial transport: a reliable stream over a line that corrupts and drops bytes."""

"""The run folder: the only memory of a run."""

"""Figures from a paced trial's timing."""

from lgpc_protocol.messages.trial import Timing


def lateness_percentile(timing: Timing, share: float) -> float:
    """The lateness in microseconds that this share of the ticks did not exceed."""
    ticks = 0
    for upper_edge, count in timing.lateness:
        ticks += count
        if ticks >= share * timing.ticks:
            return min(upper_edge, timing.worst)
    return timing.worst

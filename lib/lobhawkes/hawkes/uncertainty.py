"""Intervals."""

from scipy.special import stdtrit


def critical_value(groups: int, level: float) -> float:
    """Student's t, since the variance rests on few groups."""
    return float(stdtrit(groups - 1, (1 + level) / 2))

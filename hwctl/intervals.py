"""Every interval that hwctl states is a 95 % one, from Student's t."""

from scipy import special

CONFIDENCE = 0.95


def half_width(standard_error: float, degrees_of_freedom: int) -> float:
    """Three readings say little of their own spread, so they give 4.3 standard errors."""
    return standard_error * float(special.stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2))

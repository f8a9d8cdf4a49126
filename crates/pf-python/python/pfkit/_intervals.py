"""Intervals at other levels than the library's."""

from __future__ import annotations

import math
from statistics import NormalDist


def symmetric(
    estimate: float, error: float, domain: tuple[float, float] | None, alpha: float
) -> tuple[float, float]:
    """So many errors to each side on the log or logit scale, which stays within the domain."""
    if domain is None or math.isnan(error):
        return math.nan, math.nan
    (low, high), width = domain, NormalDist().inv_cdf(1 - alpha / 2) * error
    above, below = estimate - low, high - estimate
    # An infinite end adds nothing to the slope of the scale.
    factor = math.exp(min(width * (1 / above + 1 / below), 700))
    if math.isfinite(low) and math.isfinite(high):
        return (
            low + (high - low) / (1 + factor * below / above),
            high - (high - low) / (1 + factor * above / below),
        )
    if math.isfinite(low):
        return low + above / factor, low + above * factor
    if math.isfinite(high):
        return high - below * factor, high - below / factor
    return estimate - width, estimate + width

"""Ratios in words. An upper bound is never rounded down, nor a lower one up."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction


def round_up(ratio: float | Fraction, places: int = 2) -> str:
    """A proven ratio as text: 2.501 gives "2.51"."""
    return _rounded(ratio, places, ROUND_CEILING)


def round_down(ratio: float | Fraction, places: int = 2) -> str:
    """A limit as text: 5/3 gives "1.66"."""
    return _rounded(ratio, places, ROUND_FLOOR)


def between(limit: float | Fraction, proven: float | Fraction, defenders: int = 1) -> str:
    """What a limit and a proven ratio say together of the best deterministic defence."""
    if limit == math.inf:
        who = "defender" if defenders == 1 else f"team of {defenders}"
        return f"no deterministic {who} has a finite ratio here"
    if proven == math.inf:
        return f"the best possible ratio here is at least {round_down(limit)}, and none is proven"
    if (low := round_down(limit)) == (high := round_up(proven)):
        return f"the best possible ratio here is exactly {low}"
    return f"the best possible ratio here is between {low} and {high}"


def _rounded(ratio: float | Fraction, places: int, direction: str) -> str:
    if ratio == math.inf:
        return "∞"
    # Fifteen digits drop the float's own error, by which 1.1 would be shown as 1.11.
    exact = Decimal(f"{float(ratio):.15g}").quantize(Decimal(10) ** -places, direction)
    return f"{exact.normalize():f}"

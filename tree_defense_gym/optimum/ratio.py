"""The competitive ratio of one outcome."""

import math
from typing import Any


def ratio(optimum: float, captured: float) -> float:
    """optimum / captured; 1 if the optimum is 0; infinite if only `captured` is 0."""
    if optimum == 0:
        return 1.0
    return optimum / captured if captured else math.inf


def score(captured: float, optimum: int, upper_bound: int) -> dict[str, Any]:
    """An outcome as JSON data. Unless `exact`, the optimum and the ratio are lower ends."""
    optimum = max(optimum, math.ceil(captured))
    return {
        "captured": captured,
        "optimum": optimum,
        "optimum_upper": upper_bound,
        "exact": optimum == upper_bound,
        "ratio": ratio(optimum, captured),
        "ratio_upper": ratio(upper_bound, captured),
    }

"""The competitive ratio of one outcome."""

import math


def ratio(optimum: float, captured: float) -> float:
    """optimum / captured; 1 if the optimum is 0; infinite if only `captured` is 0."""
    if optimum == 0:
        return 1.0
    return optimum / captured if captured else math.inf

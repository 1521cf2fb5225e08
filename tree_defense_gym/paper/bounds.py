"""The paper's six theorems, in exact arithmetic. No tree is built."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from tree_defense_gym.paper.sweep_safety import sweep_is_safe
from tree_defense_gym.scenario import Scenario

_NOT_FULL = "the paper's theorems are for full trees only"
_NOT_ALONE = "the paper's theorems are for one defender who starts at the root"


@dataclass(frozen=True)
class Bound:
    """What one theorem says of one scenario.

    With no `policy` it is a limit: no deterministic defender's competitive ratio is below
    `ratio`. Otherwise it is the paper's claim that this policy's is at most `ratio`.
    """

    theorem: str
    policy: str | None
    ratio: Fraction | float
    applies: bool
    condition: str
    speed: Fraction | None
    """The speed in the condition; None if the theorem applies to this tree at no speed."""
    sweep_depth: int | None = None
    known_failure: str | None = None
    """Why the claim should not be relied on here."""

    def to_dict(self) -> dict[str, Any]:
        """As JSON data. A ratio too large for a float is given as text."""
        ratio = (
            float(self.ratio) if self.ratio < 1e300 or self.ratio == math.inf else str(self.ratio)
        )
        return vars(self) | {"ratio": ratio, "speed": self.speed and str(self.speed)}


def beyond_the_paper(scenario: Scenario) -> str | None:
    """Why no theorem speaks of a scenario at any speed; None for one of the paper's own."""
    return _NOT_ALONE if scenario.starts != (0,) else None if scenario.is_full else _NOT_FULL


def paper_bounds(scenario: Scenario) -> list[Bound]:
    """Theorems III.1 to III.3, IV.1, IV.2, and IV.3 for each sweep depth."""
    if why := beyond_the_paper(scenario):
        limits = (("III.1", math.inf), ("III.2", Fraction(2)), ("III.3", Fraction(3, 2)))
        claims = (("IV.1", "sweep"), ("IV.2", "sap"), ("IV.3", "cass"))
        return [Bound(name, None, ratio, False, why, None) for name, ratio in limits] + [
            Bound(name, policy, math.inf, False, why, None) for name, policy in claims
        ]
    d, delta, rho = int(scenario.depth), scenario.branching, int(scenario.perimeter_depth)
    v, outside = scenario.speed, Fraction(d - rho)

    def claim(theorem: str, policy: str, ratio: Fraction, top: Fraction, **more: Any) -> Bound:
        return Bound(theorem, policy, ratio, v <= top, f"speed ≤ {show(top)}", top, **more)

    endless, double = outside / (2 * rho), outside / (d + rho)
    tour = 2 * ((delta ** (d + 1) - 1) // (delta - 1) - 1)
    sweep = outside / (tour - outside)
    return [
        Bound("III.1", None, math.inf, v > endless, f"speed > {show(endless)}", endless),
        Bound("III.2", None, Fraction(2), v >= double, f"speed ≥ {show(double)}", double),
        _three_halves(d, delta, rho, v),
        claim("IV.1", "sweep", Fraction(1), sweep, known_failure=_sweep_failure(scenario, sweep)),
        claim(
            "IV.2",
            "sap",
            Fraction(3 * delta**rho - 1, 2),
            outside / (6 * rho),
            known_failure="fails as printed: on (3,2,1) at speed 1/4 the ratio tends to 4, not 2.5",
        ),
        *(
            claim(
                "IV.3",
                "cass",
                Fraction(delta**s),
                outside / (4 * (s + Fraction(delta ** (d - s + 1), delta - 1) - 1)),
                sweep_depth=s,
            )
            for s in range(1, rho + 1)
        ),
    ]


def strongest_limit(scenario: Scenario) -> Bound | None:
    """The highest limit on deterministic defenders that applies, if any does."""
    limits = (bound for bound in paper_bounds(scenario) if bound.policy is None and bound.applies)
    return max(limits, key=lambda bound: bound.ratio, default=None)


def show(number: Fraction) -> str:
    """A fraction exactly while it is short, otherwise to four digits."""
    if max(number.numerator, number.denominator) < 10**12:
        return str(number)
    exponent = math.log10(number.numerator) - math.log10(number.denominator)
    return f"≈{10 ** (exponent % 1):.3f}e{math.floor(exponent)}"


def _three_halves(d: int, delta: int, rho: int, v: Fraction) -> Bound:
    # Condition (2) multiplies out to (3v − 1)(high − v) > 0, so below `high` it says v > 1/3.
    low, high, third = Fraction(d - rho, d + 3 * rho), Fraction(d - rho, d + rho), Fraction(1, 3)
    lower_end = f"{show(low)} ≤" if low > third else "1/3 <"
    condition = f"branching ≥ 3 and {lower_end} speed < {show(high)}"
    exists = delta >= 3 and high > third
    applies = exists and low <= v < high and v > third
    return Bound(
        "III.3", None, Fraction(3, 2), applies, condition, max(low, third) if exists else None
    )


def _sweep_failure(scenario: Scenario, claimed: Fraction) -> str | None:
    if scenario.speed > claimed:
        return None
    safe = sweep_is_safe(scenario)
    if safe is None:
        return "fails as printed on (6,2,1) and deeper; this tree is too large to check"
    return None if safe else "fails here: Sweep can lose an intruder at this speed"

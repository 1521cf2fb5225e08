"""What an attack found."""

from dataclasses import dataclass
from typing import Any

from tree_defense_gym import Schedule, ratio
from tree_defense_gym.toolkit import score


@dataclass(frozen=True)
class Attack:
    """The worst schedule found. Its `ratio` is a lower bound on the policy's competitive ratio."""

    schedule: Schedule
    captured: float
    """By the policy. For a stochastic one, the mean of fresh plays, and so an estimate."""
    optimum: int
    """The most that a defender who knows the schedule can capture."""
    upper_bound: int
    """Above `optimum` only if the optimum could not be proven."""
    found_by: str
    """The construction or the search that it came from."""
    evaluations: int
    """How many plays of the policy the search made."""
    stochastic: bool
    """Whether the policy uses randomness, declared or noticed."""
    exhausted: str | None
    """The class of schedules in which none is worse, after a complete exhaustive search."""
    notes: tuple[str, ...]
    partial: bool = False
    """Whether Ctrl-C or a failure cut the attack short."""
    proven: float | None = None
    """The ratio that the policy is proven never to pass, if it has one."""
    overruled: float | None = None
    """For a shielded policy, how many of its `decisions` on this schedule the shield replaced."""
    decisions: float | None = None

    @property
    def ratio(self) -> float:
        """optimum / captured."""
        return ratio(self.optimum, self.captured)

    def to_dict(self) -> dict[str, Any]:
        """As JSON data."""
        return score(self.captured, self.optimum, self.upper_bound) | {
            "schedule": [list(release) for release in self.schedule],
            "found_by": self.found_by,
            "evaluations": self.evaluations,
            "stochastic": self.stochastic,
            "exhausted": self.exhausted,
            "notes": list(self.notes),
            "partial": self.partial,
            "proven": self.proven,
            "overruled": self.overruled,
            "decisions": self.decisions,
        }


class GuaranteeBrokenError(RuntimeError):
    """An attack passed a proven ratio, so the proof or its code is wrong. `found` is the attack."""

    def __init__(self, found: Attack) -> None:
        super().__init__(found)
        self.found = found

    def __str__(self) -> str:
        return (
            f"A PROVEN RATIO WAS PASSED: {self.found.ratio} against {self.found.proven}, on the "
            f"schedule {[tuple(release) for release in self.found.schedule]}. Do not rely on "
            "this guarantee; please report the scenario, the policy and this schedule."
        )

"""A certificate: a patrol, with a share that the checker has passed."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from tree_defense_baselines.guarantees.checker import MAX_TABLE, Chances, State, chances, check
from tree_defense_baselines.guarantees.reach import why_no_share
from tree_defense_gym import InputError, Scenario
from tree_defense_gym.toolkit import PathLike, fraction, read_document, write_atomically

VERSION = 1
HEAD = json.dumps({"format": "tree-defense-patrol", "version": VERSION})[:-1] + ", "
"""How every file that `save` writes begins."""


@dataclass(frozen=True)
class Patrol:
    """A random walk that ignores the intruders, and the share of them that it is proven to catch.

    Making or loading one runs the checker, so a `Patrol` with a false share cannot exist.
    """

    scenario: Scenario
    states: Sequence[State] = field(repr=False)
    share: Fraction
    """`guard` and the shield capture at least this share of the intruders of any schedule."""
    chances: Chances = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        states = tuple(_state(*state) for state in self.states)
        share = fraction("share", self.share)
        vars(self).update(states=states, share=share, chances=check(self.scenario, states, share))
        self.chances.table.flags.writeable = False  # patrols are shared, and shields rest on it

    @property
    def ratio(self) -> float:
        """The proven competitive ratio, 1/share rounded up; infinite if the share is 0."""
        if not self.share:
            return math.inf
        ratio = float(1 / self.share)
        return ratio if ratio >= 1 / self.share else math.nextafter(ratio, math.inf)

    @property
    def note(self) -> str | None:
        """Why no finite ratio is proven, if none is."""
        if self.share:
            return None
        return why_no_share(self.scenario) or "no patrol with a share above 0 was found"

    @property
    def places(self) -> int:
        """How many places have a state. The shield keeps a policy out of all the others."""
        return len({state[:2] for state in self.states})

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the certificate as JSON, one state to a line."""
        text = (
            HEAD + json.dumps({"scenario": self.scenario.to_dict(), "share": str(self.share)})[1:]
        )
        states = ",\n".join(json.dumps(s._asdict(), separators=(",", ":")) for s in self.states)
        write_atomically(path, f'{text[:-1]}, "states": [\n{states}\n]}}\n', overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> "Patrol":
        """Read a certificate and check it. Raises `InputError` if its share is not proven."""
        data = read_document(path, "patrol", VERSION)
        try:
            if not re.fullmatch(r"[0-9]{1,2000}([./][0-9]{1,2000})?", share := str(data["share"])):
                raise InputError('the share must be written like "199/500"')
            states = [State(s["vertex"], s["above"], s["next"]) for s in data["states"]]
            return cls(Scenario.from_dict(data["scenario"]), states, Fraction(share))
        except InputError as error:
            raise InputError(f"{path} proves nothing: {error}") from None
        except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
            raise InputError(
                f"{path} is damaged ({type(error).__name__}: {error}); certify the scenario again"
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Patrol, (self.scenario, self.states, self.share)

    def __deepcopy__(self, memo: object) -> "Patrol":
        return self


def with_best_share(scenario: Scenario, states: Sequence[State], limit: int = MAX_TABLE) -> Patrol:
    """The patrol with the highest short fraction that the checker passes as its share."""
    least = chances(scenario, states, limit=limit).least
    simple = least.limit_denominator(1_000)
    claims = [simple] * (abs(simple - least) < 1e-6 * least)
    claims += [Fraction(math.floor(least * 10**digits), 10**digits) for digits in (7, 6, 5)]
    for claim in claims:
        try:
            return Patrol(scenario, states, claim)
        except InputError:
            continue  # at this claim's scale the rounding fell the other way
    return Patrol(scenario, states, Fraction(0))


def _state(vertex: int, above: int, following: Iterable[tuple[int, int]]) -> State:
    return State(_int(vertex), _int(above), tuple((_int(j), _int(w)) for j, w in following))


def _int(number: Any) -> int:
    if isinstance(number, float) and number.is_integer():
        return int(number)
    if isinstance(number, bool) or not hasattr(number, "__index__"):
        raise InputError(f"a patrol's states hold whole numbers, not {number!r:.40}")
    return int(number)

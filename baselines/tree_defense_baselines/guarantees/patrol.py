"""A certificate: a patrol, with a share that the checker has passed."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from tree_defense_baselines.guarantees.checker import (
    MAX_TABLE,
    Chances,
    State,
    TooLargeError,
    Zone,
    chances,
    check,
)
from tree_defense_baselines.guarantees.no_share import why_no_share
from tree_defense_gym import InputError, Scenario
from tree_defense_gym.toolkit import (
    PathLike,
    file_errors,
    fraction,
    read_document,
    write_atomically,
)

VERSION = 1
_KINDS = ("patrol", "team-patrol")
_TEAM_FORMAT = re.compile(rb'"format"\s*:\s*"tree-defense-team-patrol"')
HEADS = [
    json.dumps({"format": f"tree-defense-{k}", "version": VERSION})[:-1] + ", " for k in _KINDS
]
"""How every file that `save` writes begins: one defender's, and a team's."""


@dataclass(frozen=True)
class Patrol:
    """A random walk that ignores the intruders, and the share of them that it is proven to catch.

    A team has no `states` of its own. It has `team`: for each defender, the entrances for which
    it answers and the states of its walk.

    Making or loading one runs the checker, so a `Patrol` with a false share cannot exist.
    """

    scenario: Scenario
    states: Sequence[State] = field(repr=False)
    share: Fraction
    """`guard` and the shield capture at least this share of the intruders of any schedule."""
    team: Sequence[Zone] = field(default=(), repr=False, kw_only=True)
    tables: Sequence[Chances] = field(init=False, repr=False, compare=False)
    """What the checker computed for each zone."""

    def __post_init__(self) -> None:
        states, share = _states(self.states), fraction("share", self.share)
        team = tuple(Zone(tuple(map(_int, leaves)), _states(own)) for leaves, own in self.team)
        if states if self.scenario.defenders > 1 else team:
            raise InputError(
                "a team's certificate has a zone for each defender, and one defender's has only "
                f"states; this is the wrong kind for {self.scenario}"
            )
        vars(self).update(states=states, share=share, team=team)
        vars(self)["tables"] = tuple(check(self.scenario, self.zones, share))
        for found in self.tables:
            found.table.flags.writeable = False  # patrols are shared, and shields rest on it

    @property
    def zones(self) -> Sequence[Zone]:
        """Each defender's entrances and states. One defender has one zone, of all entrances."""
        if self.scenario.defenders > 1:
            return self.team
        return (Zone(range(self.scenario.leaves), self.states),)

    @property
    def chances(self) -> Chances:
        """What the checker computed for one defender."""
        if self.team:
            raise InputError("a team has chances for each zone; use `tables`")
        return self.tables[0]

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
        """How many places have a state. The shield keeps a defender to those of its own zone."""
        return len({state[:2] for zone in self.zones for state in zone.states})

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the certificate as JSON, one state to a line."""
        claim = json.dumps({"scenario": self.scenario.to_dict(), "share": str(self.share)})[1:-1]
        if self.team:
            zones = (
                f'{{"leaves": {[*leaves]}, {_listed(states)}}}' for leaves, states in self.team
            )
            text = HEADS[1] + claim + ', "zones": [\n' + ",\n".join(zones) + "\n]}\n"
        else:
            text = f"{HEADS[0]}{claim}, {_listed(self.states)}}}\n"
        write_atomically(path, text, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> "Patrol":
        """Read a certificate and check it. Raises `InputError` if its share is not proven."""
        with file_errors("read", path):
            is_team = bool(_TEAM_FORMAT.search(Path(path).read_bytes()))
        data = read_document(path, _KINDS[is_team], VERSION)
        try:
            if not re.fullmatch(r"[0-9]{1,2000}([./][0-9]{1,2000})?", share := str(data["share"])):
                raise InputError('the share must be written like "199/500"')
            scenario = Scenario.from_dict(data["scenario"])
            if is_team:
                zones = [Zone(zone["leaves"], _read(zone["states"])) for zone in data["zones"]]
                return cls(scenario, (), Fraction(share), team=zones)
            return cls(scenario, _read(data["states"]), Fraction(share))
        except InputError as error:
            raise InputError(f"{path} proves nothing: {error}") from None
        except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
            raise InputError(
                f"{path} is damaged ({type(error).__name__}: {error}); certify the scenario again"
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        make = partial(Patrol, team=self.team) if self.team else Patrol
        return make, (self.scenario, self.states, self.share)

    def __deepcopy__(self, memo: object) -> "Patrol":
        return self


def of_zones(scenario: Scenario, zones: Sequence[Zone], share: Fraction) -> Patrol:
    """The patrol of one defender or a team, with this share or, for rounding, a hair less."""
    states, team = (zones[0].states, ()) if scenario.defenders == 1 else ((), zones)
    # Each share has its own scale, at which the rounding may fall the other way.
    for claim in (share, *_just_below(share * (1 - Fraction(1, 10**8)))):
        try:
            return Patrol(scenario, states, claim, team=team)
        except TooLargeError:
            raise
        except InputError:
            continue
    return Patrol(scenario, states, Fraction(0), team=team)


def with_best_share(scenario: Scenario, states: Sequence[State], limit: int = MAX_TABLE) -> Patrol:
    """The patrol with the highest short fraction that the checker passes as its share."""
    least = chances(scenario, states, limit=limit).least
    simple = least.limit_denominator(1_000)
    for claim in [simple] * (abs(simple - least) < 1e-6 * least) + _just_below(least):
        try:
            return Patrol(scenario, states, claim)
        except InputError:
            continue  # at this claim's scale the rounding fell the other way
    return Patrol(scenario, states, Fraction(0))


def _just_below(share: Fraction) -> list[Fraction]:
    return [Fraction(math.floor(share * 10**digits), 10**digits) for digits in (7, 6, 5)]


def _listed(states: Sequence[State]) -> str:
    lines = ",\n".join(json.dumps(state._asdict(), separators=(",", ":")) for state in states)
    return f'"states": [\n{lines}\n]'


def _read(states: Any) -> list[State]:
    return [State(state["vertex"], state["above"], state["next"]) for state in states]


def _states(states: Iterable[State]) -> tuple[State, ...]:
    return tuple(
        State(_int(vertex), _int(above), tuple((_int(j), _int(w)) for j, w in following))
        for vertex, above, following in states
    )


def _int(number: Any) -> int:
    if isinstance(number, float) and number.is_integer():
        return int(number)
    if isinstance(number, bool) or not hasattr(number, "__index__"):
        raise InputError(f"a patrol's leaves and states hold whole numbers, not {number!r:.40}")
    return int(number)

"""A team's certificate: zones, a patrol for each, and as much freedom as the share allows."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache

from tree_defense_baselines.guarantees.checker import State, TooLargeError, Zone
from tree_defense_baselines.guarantees.gates import gates_of
from tree_defense_baselines.guarantees.patrol import Patrol, of_zones
from tree_defense_baselines.guarantees.simple_patrols import roaming, sentry
from tree_defense_baselines.guarantees.zone_patrols import cut_out, opened
from tree_defense_baselines.guarantees.zone_search import Job, Members, best_zones
from tree_defense_baselines.zoning import split_gates
from tree_defense_gym import Scenario

Prover = Callable[[Scenario, float], Patrol]
"""One defender's patrol, from a search of so many seconds."""

GLANCE = 0.25
"""The seconds in which a zone is weighed."""

_ROUND = 0.05  # the seconds that it takes to propose zones
_MOST_OPENED = 2_000
_OPENED_TABLE = 2**24


class ZoneProofs:
    """Certificates for teams on one site. No zone is searched twice, nor is one just like it."""

    def __init__(self, site: Scenario, prove: Prover, seed: int) -> None:
        self._site, self._prove, self._seed = site.with_team(), prove, seed
        self._gates = gates_of(site)
        self._found: dict[tuple[Scenario, float], Patrol | None] = {}
        self._weighed: dict[Job, float] = {}
        self._spent = 0.0

    def best(
        self,
        starts: Sequence[int | None],
        seconds: float,
        goal: Fraction | None = None,
        zones: Sequence[Sequence[int]] | None = None,
    ) -> Patrol:
        """The best certificate found from some starts; one that is None is chosen too.

        Zones are weighed at a glance, beginning with `zones`, and the worst then get a long search.
        Last they are opened as far as `goal` allows, or else the team's share.
        """
        zones, brief = zones or self._gates.split(starts), min(GLANCE, seconds / 8)
        assert zones is not None, "the caller has asked why_no_share"
        chosen = self._choose(starts, zones, brief, seconds / 4)
        if len(set(starts)) == 1:
            chosen.sort(key=lambda members: min(members, default=math.inf))
        jobs = [self._on_site(job) for job in zip(chosen, starts, strict=True)]
        long = max(seconds / min(2 * len(jobs) - 1, 5), brief)
        shares, given = [self._share(*job, brief) for job in jobs], [brief] * len(jobs)
        searched: set[int] = set()
        while (worst := shares.index(min(shares))) not in searched and shares[worst] < (goal or 1):
            searched.add(worst)
            if (share := self._share(*jobs[worst], long)) >= shares[worst]:
                given[worst], shares[worst] = long, share
        team = self._site.with_team(starts=[start for _, start in jobs])
        patrols = [self._zone(*job, time) for job, time in zip(jobs, given, strict=True)]
        return _widest(of_zones(team, patrols, min(shares)), goal)

    def _choose(
        self,
        starts: Sequence[int | None],
        zones: Sequence[Sequence[int]],
        brief: float,
        seconds: float,
    ) -> list[Members]:
        until = self._spent + seconds

        def weigh(job: Job) -> float:
            return 1 / max(float(self._share(*self._on_site(job), brief)), 1e-9)

        def has_time() -> bool:
            self._spent += _ROUND
            return self._spent < until

        return best_zones(self._gates, starts, zones, self._weighed, weigh, has_time, self._seed)

    def _on_site(self, job: Job) -> tuple[list[int], int]:
        """A zone's gates and its start, as vertices. A spare defender starts at the root."""
        members, start = job
        if start is None:
            start = self._gates.hub(members) if members else 0
        return [self._gates.vertices[gate] for gate in sorted(members)], start

    def _share(self, gates: Sequence[int], start: int, seconds: float) -> Fraction:
        if len(gates) < 2:
            return Fraction(1)
        patrol = self._search(cut_out(self._site, tuple(gates), start).scenario, seconds)
        return patrol.share if patrol else Fraction(0)

    def _zone(self, gates: Sequence[int], start: int, seconds: float) -> Zone:
        site, leaves = self._site, leaves_of(self._site, gates)
        if len(gates) < 2:
            return Zone(leaves, sentry(site.with_team(starts=[start]), gates[0]) if gates else [])
        cut = cut_out(site, tuple(gates), start)
        if (patrol := self._search(cut.scenario, seconds)) is None:
            raise TooLargeError(
                f"every patrol for a zone of {site} is too large to check; "
                "use a coarser dt, a longer unit, a smaller tree or more defenders"
            )
        return Zone(leaves, cut.put_back(patrol.states))

    def _search(self, zone: Scenario, seconds: float) -> Patrol | None:
        if (zone, seconds) not in self._found:
            self._found[zone, seconds] = None
            with suppress(TooLargeError):
                self._found[zone, seconds] = self._prove(zone, seconds)
            self._spent += seconds
        return self._found[zone, seconds]


def _widest(patrol: Patrol, goal: Fraction | None) -> Patrol:
    """With each zone opened as far as `goal` allows, or else as far as costs nothing."""
    scenario, share = patrol.scenario, min(patrol.share, goal or 1)
    most = _MOST_OPENED
    while share and most > 1:
        zones = [
            Zone(leaves, opened(scenario, states, found, share, most) if leaves else states)
            for (leaves, states), found in zip(patrol.zones, patrol.tables, strict=True)
        ]
        # A zone's table has rows for each entrance that its patrol can tell from the others.
        life = scenario.lifetime * scenario.steps_per_unit * scenario.speed.numerator
        if life * sum(len(z.states) * _routes(scenario, z) for z in zones) <= _OPENED_TABLE:
            with suppress(TooLargeError):
                if (wider := of_zones(scenario, zones, share)).share == share:
                    return wider
        most //= 4
    return patrol


def _routes(scenario: Scenario, zone: Zone) -> int:
    own = set(zone.leaves)
    below = (scenario.tree.leaves(vertex) for vertex in {state.vertex for state in zone.states})
    return len({leaves for leaves in below if leaves and leaves[0] in own})


def with_spares(patrol: Patrol, team: Scenario) -> Patrol:
    """The same proof for a larger team, whose first defenders start where the patrol's do."""
    spares = [Zone((), ())] * (team.defenders - patrol.scenario.defenders)
    return of_zones(team, [*patrol.zones, *spares], patrol.share)


def leaves_of(site: Scenario, gates: Sequence[int]) -> list[int]:
    """The entrances behind some gates."""
    return sorted(leaf for gate in gates for leaf in site.tree.leaves(gate))


@lru_cache(maxsize=8)
def without_share(scenario: Scenario) -> Patrol:
    """A patrol that proves nothing, but still gives `guard` the gates to move between."""
    split = split_gates(scenario) if scenario.defenders > 1 else [scenario.tree.gates]
    leaves = [leaves_of(scenario, gates) for gates in split]
    with suppress(TooLargeError):
        walks = [roaming(scenario.alone(m, gates)) for m, gates in enumerate(split)]
        return of_zones(scenario, [*map(Zone, leaves, walks)], Fraction(0))
    waits = [[State(start, 0, [(0, 1)])] for start in scenario.starts]
    return of_zones(scenario, [*map(Zone, leaves, waits)], Fraction(0))

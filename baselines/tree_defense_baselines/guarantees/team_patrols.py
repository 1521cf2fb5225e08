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
from tree_defense_baselines.guarantees.zone_search import Job, best_zones
from tree_defense_baselines.zoning import split_gates
from tree_defense_gym import Scenario

Prover = Callable[[Scenario, float], Patrol]
"""One defender's patrol, from a search of so many seconds."""

GLANCE = 0.25
"""The seconds in which a zone is weighed."""

_FAR_OFF = 1.5
_ROUND = 0.05  # the seconds that it takes to propose zones
_MOST_OPENED = 2_000
_OPENED_TABLE = 2**24


class ZoneProofs:
    """Certificates for teams on one site. No zone is searched twice, nor is one just like it."""

    def __init__(self, site: Scenario, prove: Prover, seed: int) -> None:
        self._site, self._prove, self._seed = site.with_team(), prove, seed
        self._gates = gates_of(site)
        self._found: dict[Scenario, Patrol] = {}
        self._searched: dict[Scenario, float] = {}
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
        long, until = max(seconds / min(2 * len(starts) - 1, 5), brief), self._spent + seconds / 4

        def weigh(job: Job, expected: float) -> float:
            # In a large zone a glance fits only patrols with no memory, which are far off.
            time = brief
            while self._ratio(job, time) > _FAR_OFF * expected and 8 * time <= long:
                time *= 4
            return self._ratio(job, time)

        def has_time() -> bool:
            self._spent += _ROUND
            return self._spent < until

        chosen = best_zones(self._gates, starts, zones, self._weighed, weigh, has_time, self._seed)
        if len(set(starts)) == 1:
            chosen.sort(key=lambda members: min(members, default=math.inf))
        jobs, searched = [*zip(chosen, starts, strict=True)], set[Job]()
        while (worst := max(jobs, key=self._weighed.__getitem__)) not in searched:
            if self._share(worst, 0) >= (goal or 1):
                break
            searched.add(worst)
            self._weighed[worst] = self._ratio(worst, long)
        team = self._site.with_team(starts=[self._on_site(job)[1] for job in jobs])
        share = min(self._share(job, 0) for job in jobs)
        return _widest(of_zones(team, [*map(self._zone, jobs)], share), goal)

    def _on_site(self, job: Job) -> tuple[tuple[int, ...], int]:
        """A zone's gates and its start, as vertices. A spare defender starts at the root."""
        members, start = job
        if start is None:
            start = self._gates.hub(members) if members else 0
        return tuple(self._gates.vertices[gate] for gate in sorted(members)), start

    def _ratio(self, job: Job, seconds: float) -> float:
        return 1 / max(float(self._share(job, seconds)), 1e-9)

    def _share(self, job: Job, seconds: float) -> Fraction:
        """The best share so far, after a search of at least so many seconds."""
        if len(job[0]) < 2:
            return Fraction(1)
        zone = cut_out(self._site, *self._on_site(job)).scenario
        if seconds > self._searched.get(zone, 0):
            self._searched[zone], self._spent = seconds, self._spent + seconds
            with suppress(TooLargeError):
                found = self._prove(zone, seconds)
                if found.share >= self._found.get(zone, found).share:
                    self._found[zone] = found
        return self._found[zone].share if zone in self._found else Fraction(0)

    def _zone(self, job: Job) -> Zone:
        site, (gates, start) = self._site, self._on_site(job)
        leaves = leaves_of(site, gates)
        if len(gates) < 2:
            return Zone(leaves, sentry(site.with_team(starts=[start]), gates[0]) if gates else [])
        if (cut := cut_out(site, gates, start)).scenario not in self._found:
            raise TooLargeError(
                f"every patrol for a zone of {site} is too large to check; "
                "use a coarser dt, a longer unit, a smaller tree or more defenders"
            )
        return Zone(leaves, cut.put_back(self._found[cut.scenario].states))


def _widest(patrol: Patrol, goal: Fraction | None) -> Patrol:
    """With each zone opened as far as `goal` allows, or else as far as costs nothing."""
    scenario, share = patrol.scenario, min(patrol.share, goal or patrol.share)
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

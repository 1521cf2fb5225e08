"""Which gates one defender can hold together, and so how many defenders a site needs.

Lengths are in steps. A gate's *reach* is its entrances' least lifetime, less the step in which an
intruder goes unseen. A defender within that distance gets there in time.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from tree_defense_baselines.guarantees.checker import TooLargeError
from tree_defense_baselines.guarantees.reach import hub_of, reach_of
from tree_defense_baselines.zoning import distances
from tree_defense_gym import Scenario
from tree_defense_gym.compiled import Array

MAX_LEAVES = 2**17
MAX_GATES = 512

_MOST_TRIES = 10_000


class Gates:
    """A site's gates, numbered from the left. It does not depend on the site's own defenders."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.leaves > MAX_LEAVES or len(scenario.tree.gates) > MAX_GATES:
            raise TooLargeError(
                f"proofs for teams are for up to {MAX_GATES} gates and {MAX_LEAVES:,} leaves; "
                "use a smaller tree, or move the perimeter toward the root"
            )
        self.scenario, self.tree, reach = scenario, scenario.tree, reach_of(scenario)
        self.vertices: list[int] = [*self.tree.gates]
        self.heights = np.array([reach.heights[gate] for gate in self.vertices])
        lifetimes = [reach.lifetime(reach.nearest[gate]) for gate in self.vertices]
        self.reaches = np.array([min(math.floor(life) - 1, 2**60) for life in lifetimes])
        self._away: dict[int, Array] = {}
        self.apart = self.away(self.vertices)
        """The distance between each two gates."""
        in_reach = self.apart <= self.reaches
        self.compatible: Array = in_reach & in_reach.T
        """Whether two gates can be in one zone."""

    def away(self, vertices: Sequence[int]) -> Array:
        """The distance from each of some vertices to each gate."""
        lengths = distances(self.tree, vertices, self.vertices) * self.scenario.steps_per_unit
        return np.array(np.rint(lengths), np.int64)

    def away_from(self, vertex: int) -> Array:
        """`away` for one vertex, remembered."""
        if vertex not in self._away:
            self._away[vertex] = self.away([vertex])[0]
        return self._away[vertex]

    def hub(self, zone: Iterable[int]) -> int:
        """A start that is within the reach of all of a zone's gates, since it lies between them."""
        return hub_of(self.tree, [self.vertices[gate] for gate in zone])

    @cached_property
    def _needs(self) -> list[int]:
        """For each gate, the defenders that a team needs while one of them stands on it."""
        # Of the places within a gate's reach, the one nearest the root is its `post`.
        posts = np.maximum(self.heights - self.reaches, 0)
        forks = (self.heights[:, None] + self.heights - self.apart) // 2
        covered = posts[:, None] + self.heights - 2 * np.minimum(forks, posts[:, None])
        covered, deepest_first = covered <= self.reaches, np.argsort(-posts, kind="stable")
        left, needs = self.apart > self.reaches, np.ones(len(posts), np.int64)
        for gate in deepest_first:  # on a tree, this greedy cover is the smallest
            needs += left[:, gate]
            left &= ~np.outer(left[:, gate], covered[gate])
        return needs.tolist()

    @property
    def at_least(self) -> int:
        """No smaller deterministic team has a finite ratio at this dt, wherever it starts."""
        return max(self._needs)

    @property
    def lure(self) -> int:
        """The vertex of a gate that shows it: with a defender there, the others are too few."""
        return self.vertices[self._needs.index(self.at_least)]

    @cached_property
    def fewest_zones(self) -> list[list[int]]:
        """The fewest zones found that each have a patrol, from a start at its hub."""
        zones: list[list[int]] = [[gate] for gate in range(len(self.vertices))]
        while len(zones) > self.at_least and (fewer := self.split([None] * (len(zones) - 1))):
            zones = [zone for zone in fewer if zone]
        return zones

    def split(self, starts: Sequence[int | None]) -> list[list[int]] | None:
        """A zone with a patrol for each start, which may be empty; None if none are found.

        A start of None is still to be chosen. This colours a graph, by backtracking.
        """
        fits = self.away([start or 0 for start in starts]) <= self.reaches
        fits[[start is None for start in starts]] = True
        zones: list[list[int]] = [[] for _ in starts]
        left, tries = np.ones(len(self.vertices), np.bool_), 0

        def place_the_rest() -> bool:
            nonlocal tries
            if not left.any():
                return True
            gate = int(np.where(left, fits.sum(axis=0), len(starts) + 1).argmin())
            left[gate], opened = False, set()
            for m in sorted(np.flatnonzero(fits[:, gate]).tolist(), key=lambda m: not zones[m]):
                if tries > _MOST_TRIES or (not zones[m] and starts[m] in opened):
                    continue
                if not zones[m]:
                    opened.add(starts[m])
                before, tries = fits[m].copy(), tries + 1
                fits[m] &= self.compatible[gate]
                zones[m].append(gate)
                if place_the_rest():
                    return True
                zones[m].pop()
                fits[m] = before
            left[gate] = True
            return False

        return [sorted(zone) for zone in zones] if place_the_rest() else None


_gates_of = lru_cache(maxsize=8)(Gates)


def gates_of(scenario: Scenario) -> Gates:
    """The gates of a scenario's site."""
    return _gates_of(scenario.with_team())

"""A zone as a scenario of its own, to seek a patrol in; and that patrol back on the site."""

from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from tree_defense_baselines.guarantees.checker import Chances, State
from tree_defense_baselines.guarantees.patrol_stops import way_up
from tree_defense_baselines.guarantees.reach import Place, hub_of
from tree_defense_gym import Scenario
from tree_defense_gym.compiled import Array

_MIXING_ROUNDS = 60


class CutOut(NamedTuple):
    """The branches that join a start to some gates and their entrances. Like ones are equal."""

    scenario: Scenario
    vertices: Sequence[int]
    """The site's number for each of its vertices."""

    def put_back(self, states: Sequence[State]) -> list[State]:
        """A patrol of the cut-out, on the site."""
        return [state._replace(vertex=self.vertices[state.vertex]) for state in states]


@lru_cache(maxsize=256)
def cut_out(site: Scenario, gates: tuple[int, ...], start: int) -> CutOut:
    """The zone of two or more gates, for a defender that starts at `start`."""
    tree = site.tree
    top = hub_of(tree, (start, *gates))
    if not top and len(gates) == len(tree.gates):
        return CutOut(site.with_team(starts=[start]), range(len(tree.vertices)))
    kept = {top}
    for vertex in (start, *(tree.leaf_vertex(leaf) for g in gates for leaf in tree.leaves(g))):
        while vertex not in kept:
            kept.add(vertex)
            vertex = tree.parent(vertex)
    number = {vertex: i for i, vertex in enumerate(sorted(kept))}
    below_top = [*number][1:]
    listing = {
        "parents": [0, *(number[tree.parent(vertex)] for vertex in below_top)],
        "steps": [0, *tree.vertices["steps"][below_top].tolist()],
        "gates": [number[gate] for gate in gates],
        "labels": [*map(str, number.values())],
    }
    speed, dt = site.speed, Fraction(1, site.steps_per_unit)
    zone = Scenario.from_dict({"map": listing, "speed": speed, "dt": dt})
    if zone.is_full:  # for which a patrol may be shipped
        zone = Scenario(int(zone.depth), zone.branching, int(zone.perimeter_depth), speed, dt)
    return CutOut(zone.with_team(starts=[number[start]]), [*number])


def opened(
    site: Scenario, states: Sequence[State], found: Chances, share: Fraction, most: int
) -> list[State]:
    """With up to `most` more states, wherever a way back to the patrol keeps `share`.

    A shielded defender may then help its neighbours. `found` is the table of `states`.
    """
    fresh = {(s.first_row, s.steps_left, s.rows) for own in found.sightings for s in own}
    first_rows, steps_left, rows = np.array(sorted(fresh)).T
    at: dict[Place, list[int]] = {}
    for i, state in enumerate(states):
        at.setdefault(state[:2], []).append(i)

    @cache
    def way_in(door: Place, away: int) -> list[tuple[int, int]] | None:
        """Weights on the states at `door` that keep the share, so many steps late."""
        late = first_rows + np.clip(steps_left + 1 - away, 0, rows - 1)
        chances = found.table[np.ix_(late, at[door])].astype(np.int64)
        weights = _best_mixture(chances)
        if Fraction(int((chances @ weights).min() // weights.sum()), found.scale) < share:
            return None
        return [(i, w) for i, w in zip(at[door], weights.tolist(), strict=True) if w]

    wider, seen = [*states], set(at)
    chains: dict[tuple[Place, tuple[tuple[int, int], ...]], int] = {}
    waiting: deque[list[Place]] = deque([door] for door in at)
    while waiting and len(wider) < len(states) + most:
        way = waiting.popleft()
        for place in _neighbours(site, way[-1]):
            if place not in seen and (following := way_in(way[0], len(way))):
                seen.add(place)
                waiting.append([*way, place])
                # The way back remembers which weights it ends with.
                ending = tuple(following)
                for passed in (*way[1:], place):
                    if (passed, ending) not in chains:
                        chains[passed, ending] = len(wider)
                        wider.append(State(*passed, following))
                    following = [(chains[passed, ending], 1)]
    return wider


def _best_mixture(chances: Array) -> Array:
    """Whole weights on the columns under which the least row is high, by fictitious play."""
    best = weights = np.eye(chances.shape[1], dtype=np.int64)[chances.min(axis=0).argmax()]
    blame = np.zeros(chances.shape[1], np.int64)
    for _ in range(_MIXING_ROUNDS if chances.shape[1] > 1 else 0):
        blame += chances[(chances @ weights).argmin()]
        weights = weights + (np.arange(len(weights)) == blame.argmax())
        if (chances @ weights).min() / weights.sum() > (chances @ best).min() / best.sum():
            best = weights
    return best  # type: ignore[no-any-return]


def _neighbours(site: Scenario, place: Place) -> Iterator[Place]:
    tree, (vertex, above) = site.tree, place
    if vertex:
        yield next(way_up(site, place))
    if above:
        yield vertex, above - 1
    for child in () if above else tree.children(vertex):
        yield child, int(tree.vertices["steps"][child]) - 1

"""The growing pool of schedules on which a defender has done worst."""

import numpy as np

from tree_defense_baselines.toolkit import Schedules, Scorer, new_rows, vary
from tree_defense_gym import Scenario
from tree_defense_gym.arrivals import random_state
from tree_defense_gym.compiled import RELEASE, STATE, Array

WIDTH = 24
"""The most releases in a schedule."""

_CAPACITY = 40_000
_LENGTHS = (4, 6, 8, 10, 12, 15, 19)


class Pool:
    """Distinct schedules with their optimum. When full, it forgets those now defended best."""

    def __init__(self) -> None:
        self.schedules = new_rows(0, WIDTH)
        self.optimum = np.zeros(0, np.int64)
        self.regret = np.zeros(0)
        """The share of each optimum that the defender missed when last asked."""

    def add(self, schedules: Schedules, scorer: Scorer) -> None:
        """Solve and keep schedules."""
        captured, optimum = scorer.outcomes(schedules)
        # Members of one family often differ only in ways that change nothing.
        outcomes = np.stack([captured, optimum, schedules.sizes], axis=1)
        distinct = np.unique(outcomes, axis=0, return_index=True)[1]
        distinct = distinct[optimum[distinct] > captured[distinct]]
        self.schedules = join(self.schedules, pick(schedules, distinct))
        self.optimum = np.append(self.optimum, optimum[distinct])
        self.regret = np.append(self.regret, 1 - captured[distinct] / optimum[distinct])
        if len(self.regret) > _CAPACITY:
            kept = np.sort(self._in_turns(self.regret)[: _CAPACITY * 9 // 10])
            self.schedules = pick(self.schedules, kept)
            self.optimum, self.regret = self.optimum[kept], self.regret[kept]

    def review(self, scorer: Scorer, rng: np.random.Generator, count: int) -> None:
        """Bring the regret of the worst schedules, and of some others, up to date."""
        worst = self._in_turns(self.regret)[: count // 2]
        rows = np.union1d(worst, rng.permutation(len(self.regret))[: count // 2])
        captured = scorer.policy.play_rows(scorer.scenario, *pick(self.schedules, rows))  # type: ignore[attr-defined]
        self.regret[rows] = np.maximum(1 - captured / self.optimum[rows], 0)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Rows drawn without repeats, the likelier the greater their regret."""
        return self._in_turns(12 * self.regret + rng.gumbel(size=len(self.regret)))[:count]

    def _in_turns(self, merit: Array) -> Array:
        """All rows by falling merit, with the lengths taking turns.

        Otherwise short schedules that no defender can help would crowd out long ones that it can.
        """
        lengths = np.searchsorted(_LENGTHS, self.schedules.sizes)
        order = np.lexsort((-merit, lengths))
        rank = np.arange(len(order)) - np.searchsorted(lengths[order], lengths[order])
        return order[np.argsort(rank, kind="stable")]

    def state(self) -> dict[str, Array]:
        """The pool as plain arrays."""
        columns = {name: self.schedules.releases[name] for name in ("time", "leaf", "count")}
        return columns | {
            "sizes": self.schedules.sizes,
            "optimum": self.optimum,
            "regret": self.regret,
        }

    def restore(self, state: dict[str, Array]) -> None:
        """The inverse of `state`."""
        self.schedules = new_rows(*state["time"].shape)
        for name in ("time", "leaf", "count"):
            self.schedules.releases[name] = state[name]
        self.schedules.releases["index"] = np.arange(WIDTH)
        self.schedules.sizes[:] = state["sizes"]
        self.optimum, self.regret = state["optimum"].copy(), state["regret"].copy()


def pick(schedules: Schedules, rows: Array) -> Schedules:
    """A copy of some rows."""
    return Schedules(schedules.releases.take(rows, axis=0), schedules.sizes[rows])


def rotate_children(scenario: Scenario, schedules: Schedules, rng: np.random.Generator) -> None:
    """Rotate the children at each level of a full tree at random, which keeps the optimum."""
    leaves, ways = schedules.releases["leaf"].astype(np.int64), scenario.branching
    for level in range(int(scenario.depth)):
        child = leaves // ways**level % ways
        leaves += ((child + rng.integers(ways, size=(len(leaves), 1))) % ways - child) * ways**level
    schedules.releases["leaf"] = leaves


def varied(
    scenario: Scenario, schedules: Schedules, rng: np.random.Generator, max_burst: int
) -> Schedules:
    """Each schedule with a few random changes."""
    dice, rows = np.zeros(1, STATE), np.arange(len(schedules.sizes))
    dice["random"], young = random_state(rng), new_rows(len(rows), WIDTH)
    parents = np.stack(np.broadcast_arrays(rows, -1, WIDTH), axis=1)
    vary(scenario.world, dice, schedules, parents, young, max_burst)
    return young


def join(first: Schedules, second: Schedules) -> Schedules:
    """The rows of both, which are equally wide."""
    releases = np.concatenate([first.releases.view(np.uint8), second.releases.view(np.uint8)])
    return Schedules(releases.view(RELEASE), np.append(first.sizes, second.sizes))

"""A small game whose value is a limit on every deterministic defender's ratio.

The defender picks each move, and the adversary may then release, just after that decision. It has
a few releases, each of one of a few sizes. The payoff is the optimum over the number captured.
The adversary first waits, so the defender and the optimum start where they like.
"""

import math
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from tree_defense_baselines.guarantees.limit_game_moves import (
    MAP_ENTRANCES,
    Board,
    History,
    map_entrances,
)
from tree_defense_baselines.guarantees.reach import reach_of
from tree_defense_gym import Scenario
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import MAX_TIME

_MOST_GAPS = 24


class Rules(NamedTuple):
    """How many releases the adversary has, and the sizes that each may be."""

    releases: int
    sizes: tuple[int, ...]


class Game:
    """The game under some `rules`, solved backward in time for all of the defender's moves at once.

    A table of values is indexed by the sizes so far, the set of releases captured so far as bits,
    and the move that the defender has just picked.
    """

    def __init__(self, board: Board, rules: Rules) -> None:
        self.board, self.rules = board, rules
        self._gap = _gap(board.scenario)
        self._values: dict[History, dict[int, Array]] = {}

    @cached_property
    def ratio(self) -> Fraction | float:
        """What the adversary can force."""
        value = float(self._after_release((), 0).min())
        return value if value == math.inf else Fraction(value).limit_denominator(1_000)

    def values(self, history: History) -> dict[int, Array]:
        """The values at each step from the last release until all are settled."""
        if history in self._values:
            return self._values[history]
        board, size = self.board, len(history)
        last, end = history[-1][0], max(step + len(board.captures(leaf)) for step, leaf in history)
        caught = np.zeros((end - last, 1, len(board.end)), np.int64)
        for i, (step, leaf) in enumerate(history):
            rest = board.captures(leaf)[last - step :]
            caught[: len(rest), 0] += rest * 2**i
        following = (np.arange(2**size)[:, None] | caught) * len(board.first) + board.end
        by_place = np.repeat(self.payoffs(history), len(board.first), axis=1)
        values = {}
        for now in range(end - 1, last - 1, -1):
            value = values[now] = by_place.take(following[now - last], axis=1)
            if self.may_release(history, now):
                np.maximum(value, self._after_release(history, now), out=value)
            by_place = np.minimum.reduceat(value, board.first, axis=2).reshape(len(value), -1)
        if size < self.rules.releases:
            self._values[history] = values
        return values

    def may_release(self, history: History, now: int) -> bool:
        """Whether the rules allow one more release at this step."""
        return len(history) < self.rules.releases and now % self._gap == 0

    def payoffs(self, history: History) -> Array:
        """The optimum over the number captured, by sizes and by the set captured."""
        sets = [*product((0, 1), repeat=len(history))]
        possible = [
            self.board.is_possible(
                tuple(r for r, bit in zip(history, bits[::-1], strict=True) if bit)
            )
            for bits in sets
        ]
        sizes = np.array([*product(self.rules.sizes, repeat=len(history))], np.float32)
        captured = sizes @ np.array(sets, np.float32)[:, ::-1].T
        with np.errstate(divide="ignore"):
            payoffs: Array = captured[:, possible].max(axis=1, keepdims=True) / captured
        return payoffs

    def _after_release(self, history: History, now: int) -> Array:
        """The values if the adversary makes its best release now."""
        leaves, kinds = self.board.choices(history)
        tables = [
            self.values((*history, (now, leaf)))[now][:, : 2 ** len(history)] for leaf in leaves
        ]
        best: Array = np.max(tables, axis=0)
        best = best.reshape(-1, len(self.rules.sizes), *best.shape[1:]).max(axis=1)
        if kinds is None:
            return np.asarray(best)
        # Against one move the adversary can do whatever it can do against another of its kind.
        order = kinds.argsort()
        starts = np.searchsorted(kinds[order], range(kinds.max() + 1))
        by_kind: Array = np.maximum.reduceat(best[:, :, order], starts, axis=2)
        return by_kind[:, :, kinds]


def seconds_to_solve(scenario: Scenario, rules: Rules) -> float:
    """An estimate from the game's size alone, so that no result depends on a clock."""
    if scenario.leaves > 10**5 or scenario.depth / scenario.speed > MAX_TIME:
        return math.inf
    life = _life(scenario)
    moves: int = 3 * (int(scenario.tree.vertices["steps"].sum()) + 1)
    histories: float = 1 if scenario.is_full else min(scenario.leaves, MAP_ENTRANCES)
    for made in range(1, rules.releases):
        kinds = made * (scenario.depth + 1) * 0.8 if scenario.is_full else MAP_ENTRANCES
        histories *= min(kinds, scenario.leaves) * (life / _gap(scenario) + 1)
    table: int = (2 * len(rules.sizes)) ** rules.releases * moves
    return 2e-5 * moves + histories * (3e-4 + life * (1e-5 + 6e-9 * table))


def _life(scenario: Scenario) -> float:
    """The steps for which the longest-lived of the adversary's intruders lives."""
    if scenario.is_full:
        return scenario.lifetime * scenario.steps_per_unit
    reach = reach_of(scenario)
    return float(max(map(reach.lifetime, map_entrances(scenario))))


def _gap(scenario: Scenario) -> int:
    """The steps between chances to release: 1, unless lifetimes are very many steps."""
    gap = math.ceil(_life(scenario) / _MOST_GAPS)
    return scenario.steps_per_unit * math.ceil(gap / scenario.steps_per_unit) if gap > 1 else 1

"""The paper's Compare and Subtree Sweep (Algorithm 2)."""

import math
from collections import Counter
from functools import lru_cache

from tree_defense_baselines.tour import Tour, branches, home_of
from tree_defense_gym import WAIT, InputError, Scenario, View
from tree_defense_gym.compiled import TIE
from tree_defense_gym.toolkit import MAX_DEPTH, Tree, whole


class CompareAndSubtreeSweep:
    """From the root, sweeps the subtree with most intruders in the outer half of their way.

    Args:
        sweep_depth: How far from the root the subtrees begin (the paper's s), from 1 to ρ.
            In a zone, the vertex where the ways to its gates part stands for the root.
    """

    def __init__(self, sweep_depth: int = 1) -> None:
        self.sweep_depth = whole("sweep_depth", sweep_depth, 1, MAX_DEPTH)

    def reset(self, scenario: Scenario) -> None:
        """Wait at the root for the first intruder."""
        if self.sweep_depth > max(scenario.perimeter_depth, 1):
            raise InputError(
                f"sweep_depth ({self.sweep_depth}) must be at most "
                f"perimeter_depth ({scenario.perimeter_depth:g})"
            )
        self._scenario = scenario
        self._start = math.inf
        self._home = home_of(scenario)
        self._top_depth = scenario.tree.depth(self._home) + self.sweep_depth
        self._tour: Tour | None = None

    def act(self, view: View) -> int:
        """Wait out the first wait, then sweep one subtree after another."""
        if self._start == math.inf and (intruders := view.intruders):
            wait = _first_wait(self._scenario, self._home, self.sweep_depth)
            self._start = intruders[0].released + wait
        # Start at the last decision that is not after the end of the wait.
        if view.time + self._scenario.dt <= self._start + TIE:
            return view.toward(self._home)
        action = self._tour.act(view) if self._tour else view.toward(self._home)
        if action == WAIT:
            top = self._fullest_subtree(view)
            self._tour = Tour(top, top, self._home)
            action = self._tour.act(view)
        return action

    def _fullest_subtree(self, view: View) -> int:
        tree = self._scenario.tree
        counts = Counter({_top(tree, 0, self._top_depth): 0})
        for intruder in view.intruders:
            if intruder.time_left >= view.time - intruder.released - 2 * TIE:
                counts[_top(tree, intruder.leaf, self._top_depth)] += intruder.count
        return max(counts, key=lambda top: (counts[top], -tree.leaves(top).start))


def _top(tree: Tree, leaf: int, depth: float) -> int:
    """The root of a leaf's subtree: its first vertex that deep, or its gate if that is sooner."""
    vertex = tree.gate(leaf)
    while tree.depth(tree.parent(vertex)) >= depth - TIE:
        vertex = tree.parent(vertex)
    return vertex


@lru_cache(maxsize=8)
def _first_wait(scenario: Scenario, home: int, sweep_depth: int) -> float:
    """The longest epoch plus 2/(δ − 1), which is the paper's wait as printed."""
    tree, branching = scenario.tree, scenario.branching
    if scenario.is_full:
        return float(
            2
            * (sweep_depth + branching ** (scenario.depth - sweep_depth + 1) / (branching - 1) - 1)
        )
    longest, base = 0.0, tree.depth(home)
    for top in {_top(tree, leaf, base + sweep_depth) for leaf in range(scenario.leaves)}:
        length, stack = tree.depth(top) - base, [top]
        while stack:
            vertex = stack.pop()
            below = branches(tree, vertex)
            length += sum(tree.depth(child) - tree.depth(vertex) for child in below)
            stack += below
        longest = max(longest, length)
    return 2 * longest + 2 / max(branching - 1, 1)

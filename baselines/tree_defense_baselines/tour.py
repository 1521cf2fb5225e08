"""The depth-first tour that Sweep and CaSS both walk."""

from tree_defense_gym import WAIT, Scenario, View
from tree_defense_gym.toolkit import Tree


def home_of(scenario: Scenario) -> int:
    """What the paper's policies take for the root: in a zone, where the ways to its gates part."""
    vertex = scenario.tree.gate(0) if scenario.is_zone else 0
    while vertex and len(scenario.tree.leaves(vertex)) < scenario.leaves:
        vertex = scenario.tree.parent(vertex)
    return vertex


def branches(tree: Tree, vertex: int) -> list[int]:
    """A vertex's children, less those of a map that lead to no entrance."""
    return [child for child in tree.children(vertex) if tree.leaves(child)]


def next_on_tour(tree: Tree, top: int, vertex: int, came_from: int) -> int:
    """The next vertex of the leftmost-first tour below `top`, or -1 when it is complete.

    Branches of a map that hold no entrance are left out.
    """
    children = tree.children(vertex)
    first = came_from + 1 if came_from in children else children.start
    for child in range(first, children.stop):
        if tree.leaves(child):
            return child
    return -1 if vertex == top else tree.parent(vertex)


class Tour:
    """Walks to `first`, on round the subtree of `top` leftmost first, and then to `home`."""

    def __init__(self, first: int, top: int, home: int) -> None:
        self._top, self._home = top, home
        self._goal, self._came_from, self._returning = first, -1, False

    def act(self, view: View) -> int:
        """The next move; `WAIT` once the defender is home."""
        action = view.toward(self._goal)
        if action != WAIT or self._returning:
            return action
        goal = next_on_tour(view.scenario.tree, self._top, self._goal, self._came_from)
        self._came_from, self._returning = self._goal, goal < 0
        self._goal = self._home if self._returning else goal
        return view.toward(self._goal)

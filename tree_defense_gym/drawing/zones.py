"""A picture of who answers for which entrances."""

import io
import math
from collections.abc import Iterable, Sequence

from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.backdrop import MARGIN, TEAM_RADIUS, Backdrop
from tree_defense_gym.drawing.layout import Point
from tree_defense_gym.drawing.scene import starts_of
from tree_defense_gym.scenario import Scenario

_BADGE = 7  # its radius
_SHARED = -1


def zones_picture(scenario: Scenario, zones: Sequence[Iterable[int]], title: str = "") -> bytes:
    """A PNG, at twice the size to show it in, of each defender at its start and of its entrances.

    The ways in from a zone's entrances have its defender's colour, and the entrances its number.
    """
    tree, backdrop = scenario.tree, Backdrop(scenario, (1120, 720))
    entrances = {leaf: m for m, leaves in enumerate(zones) for leaf in leaves}
    owners: dict[int, int] = {}
    for leaf, m in entrances.items():
        vertex = tree.leaf_vertex(leaf)
        while vertex != tree.gate(leaf) and owners.get(vertex) not in (m, _SHARED):
            owners[vertex], vertex = _SHARED if vertex in owners else m, tree.parent(vertex)
    colours = {vertex: palette.of_defender(m) for vertex, m in owners.items() if m != _SHARED}
    canvas = backdrop.paint(["defender", "perimeter"], colours)
    canvas.text((MARGIN, 22), title, 16, "lm")
    key = "each defender is at its start; an entrance has its defender's number"
    canvas.text((backdrop.size[0] - MARGIN, 40 if title else 22), key, 12, "rm", palette.SLATE)

    starts = [backdrop.layout.point(*place) for place in starts_of(scenario)]
    spots = backdrop.paint_defenders(canvas, "defender", starts)
    # Where there is no room for all, each gate's first entrance is numbered before any second.
    taken: list[Point] = []
    for leaf in sorted(entrances, key=lambda leaf: leaf - tree.leaves(tree.gate(leaf)).start):
        at = backdrop.layout.points[tree.leaf_vertex(leaf)]
        if all(math.dist(at, other) > 2 * _BADGE for other in reversed(taken)) and all(
            math.dist(at, spot) > TEAM_RADIUS for spot in spots
        ):
            canvas.disc(at, _BADGE, palette.of_defender(entrances[leaf]))
            canvas.text(at, str(entrances[leaf]), 10, colour=palette.WHITE)
            taken.append(at)
    data = io.BytesIO()
    canvas.image.save(data, "PNG")
    return data.getvalue()

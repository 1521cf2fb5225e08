"""What stays the same in all of a scenario's pictures: the streets, the tree and the key."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image

from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.canvas import ZOOM, Canvas, text_width
from tree_defense_gym.drawing.fonts import can_write
from tree_defense_gym.drawing.layout import Layout, Point, count_tips, inside_perimeter, site_bounds
from tree_defense_gym.scenario import Scenario

LARGEST = (1600, 720)
MARGIN = 24
TEAM_RADIUS = 13  # of a defender with a number on it

_LONE_RADIUS = 10.4
_TOP, _BOTTOM = 64, 62
_MAX_EDGES = 20_000  # of a diagram; deeper ones would be a blur
_NAMED_ON_A_SITE = 16  # with more entrances, names would hide the streets
_NEARBY = sorted(
    np.ndindex(17, 17), key=lambda at: (math.hypot(at[0] - 8, 1.2 * (at[1] - 8)), -at[0])
)


class Backdrop:
    """A scenario's picture has a diagram's width by its leaves, or a site's proportions."""

    def __init__(self, scenario: Scenario, largest: tuple[int, int] = LARGEST) -> None:
        self._scenario = scenario
        self.size = width, height = _size(scenario, *largest)
        box = width - 2 * MARGIN, height - _TOP - _BOTTOM
        self.layout = Layout(scenario, (MARGIN, _TOP), box)
        self.radius = 6 if scenario.site or height > 384 else 8

    def paint(self, key: Sequence[str], colours: Mapping[int, str] | None = None) -> Canvas:
        """The tree, with a key to some symbols. `colours` picks out edges by their vertex."""
        (width, height), tree, layout = self.size, self._scenario.tree, self.layout
        canvas = Canvas(Image.new("RGB", (width * ZOOM, height * ZOOM), palette.WHITE))
        on_site, colours = self._scenario.site is not None, colours or {}
        drawn = len(tree.vertices) if on_site else min(len(tree.vertices), _MAX_EDGES)
        for vertex in inside_perimeter(tree)[:drawn]:
            canvas.line(layout.way(vertex), palette.PALE_BLUE, 14, ends=True)
        for street in layout.streets():
            canvas.line(street, palette.PALE_GREY, 1)
        # The streets stop short of the title, the key, and a picture beside this one.
        canvas.blank_outside((8, _TOP - 22), (width - 8, height - _BOTTOM + 26))
        plain = palette.SLATE if on_site else palette.GREY
        thickness = 2 if count_tips(tree) < 64 else 1
        for vertex in range(1, drawn):
            bold = vertex in colours
            canvas.line(layout.way(vertex), colours.get(vertex, plain), thickness + bold)
        for vertex in tree.entrances["vertex"].tolist() if on_site else ():
            canvas.symbol("entrance", layout.points[vertex], self.radius)
        for gate in (gate for gate in tree.gates if gate < drawn):
            share = 0.3 if len(tree.gates) >= 64 else 0.6 if on_site else 0.8
            canvas.symbol("perimeter", layout.points[gate], self.radius * share)
        if not on_site or self._scenario.leaves <= _NAMED_ON_A_SITE:
            self._name_leaves(canvas)
        self._paint_key(canvas, [*key, *["entrance"] * on_site])
        return canvas

    def paint_defenders(self, canvas: Canvas, kind: str, points: Sequence[Point]) -> list[Point]:
        """Draw defenders, or their starts, and return where. A team's are numbered."""
        if len(points) == 1:
            canvas.symbol(kind, points[0], _LONE_RADIUS)
            return list(points)
        spots = self.apart(points, 2 * TEAM_RADIUS - 2)
        for m, (point, spot) in enumerate(zip(points, spots, strict=True)):
            if spot != point:
                canvas.line([point, spot], palette.of_defender(m), 1)
        for m, spot in enumerate(spots):
            canvas.symbol(kind, spot, TEAM_RADIUS, m)
        return spots

    def apart(self, points: Sequence[Point], gap: float) -> list[Point]:
        """Each point, moved aside as far as it must be to hide none before it."""
        (width, height), spots = self.size, list[Point]()
        for x, y in points:
            nearby = ((x + gap * (i - 8), y + gap * (j - 8)) for i, j in _NEARBY)
            free = (
                (a, b)
                for a, b in nearby
                if gap / 2 <= a <= width - gap / 2
                and _TOP - 1 <= b <= height - _BOTTOM + 1
                and all(math.dist((a, b), spot) > 0.8 * gap for spot in spots)
            )
            spots.append(next(free, (x, y)))
        return spots

    def _paint_key(self, canvas: Canvas, kinds: Sequence[str]) -> None:
        (width, height), x = self.size, float(MARGIN)
        for kind in kinds:
            canvas.symbol(kind, (x + 6, height - 16), 6)
            canvas.text((x + 17, height - 16), kind, 12, "lm")
            x += 32 + text_width(kind, 12)
        if bar := self.layout.scale_bar():
            left, right, y = width - MARGIN - bar[0], width - MARGIN, height - 12
            canvas.line([(left, y - 5), (left, y), (right, y), (right, y - 5)], palette.INK, 1.5)
            canvas.text(((left + right) / 2, y - 10), bar[1], 12)

    def _name_leaves(self, canvas: Canvas) -> None:
        """Label as many leaves as there is room for."""
        tree, leaves = self._scenario.tree, self._scenario.leaves
        taken: list[tuple[float, float, float]] = []
        for leaf in range(
            0, leaves, 1 if tree.labels else 2 ** max(math.ceil(math.log2(leaves / 32)), 0)
        ):
            vertex = tree.leaf_vertex(leaf)
            name = " ".join(tree.labels[vertex][:12].split()) if tree.labels else str(leaf)
            name = name if can_write(name) else f"#{leaf}"  # says more than a row of boxes
            (x, y), half = self.layout.points[vertex], text_width(name, 11) / 2 + 2
            x = min(max(x, half), self.size[0] - half)
            if all(abs(x - a) > half + w or abs(y - b) > 12 for a, b, w in taken[-64:]):
                canvas.text((x, y + 18), name, 11, colour=palette.SLATE)
                taken.append((x, y, half))


def _size(scenario: Scenario, widest: int, tallest: int) -> tuple[int, int]:
    """In multiples of 16, which video encoders want."""
    if scenario.site is None:
        width = max(count_tips(scenario.tree) * 6 + 2 * MARGIN, 512)
        width, height = (
            (max(width, 800), 720) if scenario.depth > 12 or width > 800 else (width, 384)
        )
    else:
        frame, extent = np.array([2 * MARGIN, _TOP + _BOTTOM]), site_bounds(scenario)[1]
        fitted = frame + extent * min(((800, tallest) - frame) / extent)
        width, height = np.maximum(fitted.round(), (704, 384))
    return min(16 * math.ceil(width / 16), widest), min(16 * math.ceil(height / 16), tallest)

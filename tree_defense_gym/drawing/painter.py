"""Scenes as images."""

import math
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.fonts import can_write, font_for
from tree_defense_gym.drawing.layout import Layout
from tree_defense_gym.drawing.scene import AFTERGLOW, Group, Scene
from tree_defense_gym.scenario import Scenario

_ZOOM = 2  # drawn large and reduced, for smooth edges
_MARGIN, _TOP, _BOTTOM = 24, 64, 62
_MAX_EDGES = 20_000

Point = tuple[float, float]


class Painter:
    """Paints the scenes of one scenario. The picture widens with the number of leaves."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._layout = scenario, Layout(scenario)
        width = 16 * math.ceil(min(max(self._layout.columns * 6 + 2 * _MARGIN, 512), 1600) / 16)
        deep = scenario.depth > 12 or width > 800
        self.size = (max(width, 800) if deep else width, 720 if deep else 384)
        self._radius = 6 if deep else 8
        self._background = self._paint_tree()

    def paint(self, scene: Scene, title: str = "") -> Image.Image:
        """One picture."""
        image = self._background.copy()
        draw = ImageDraw.Draw(image)
        score = f"time {scene.time:.1f}    captured {scene.captured:,}    lost {scene.lost:,}"
        _text(draw, (_MARGIN, 22), title, 16, "lm")
        _text(draw, (self.size[0] - _MARGIN, 22), score, 14, "rm")
        for kind, groups, sign in (("lost", scene.losses, "-"), ("captured", scene.captures, "+")):
            for (x, y), group in self._merged(groups):
                _symbol(draw, kind, (x, y), self._radius * (1.3 + 0.5 * group.age / AFTERGLOW))
                _text(
                    draw,
                    (x - 2.2 * self._radius, y - 8 - 6 * group.age),
                    f"{sign}{group.size:,}",
                    13,
                    "rm",
                )
        live = self._merged(scene.live)
        radii = [self._radius * min(0.75 + 0.25 * math.log10(g.size), 1.5) for _, g in live]
        for (point, _), radius in zip(live, radii, strict=True):
            _symbol(draw, "intruder", point, radius)
        for place in scene.defenders:
            _symbol(draw, "defender", self._pixel(*self._layout.point(*place)), self._radius * 1.3)
        for ((x, y), group), radius in zip(live, radii, strict=True):
            if group.size > 1:
                _text(draw, (x + radius + 2, y), f"{group.size:,}", 13, "lm")
        return image.reduce(_ZOOM)

    def with_notice(self, picture: Image.Image, headline: str, *lines: str) -> Image.Image:
        """A picture, faded, with a message across it."""
        (width, height), reach = self.size, 34 + 13 * len(lines)
        image = picture.resize((width * _ZOOM, height * _ZOOM))
        image = Image.blend(image, Image.new("RGB", image.size, palette.WHITE), 0.5)
        draw, middle = ImageDraw.Draw(image), height / 2
        box = _zoomed((_MARGIN, middle - reach), (width - _MARGIN, middle + reach))
        draw.rectangle(box, palette.WHITE, palette.GREY, _ZOOM)
        _text(draw, (width / 2, middle - reach + 32), headline, 24, "mm")
        for i, line in enumerate(lines):
            _text(draw, (width / 2, middle - reach + 66 + 26 * i), line, 15, "mm")
        return image.reduce(_ZOOM)

    def _pixel(self, x: float, y: float) -> Point:
        width, height = self.size
        return _MARGIN + x * (width - 2 * _MARGIN), _TOP + y * (height - _TOP - _BOTTOM)

    def _merged(self, groups: list[Group]) -> list[tuple[Point, Group]]:
        """Groups at one spot count as one, so that none hides another."""
        spots: dict[Point, Group] = {}
        for group in groups:
            x, y = self._pixel(
                *self._layout.point(self._scenario.tree.leaf_vertex(group.leaf), group.depth)
            )
            spot = next((s for s in spots if abs(s[0] - x) + abs(s[1] - y) < 5), (x, y))
            spots[spot] = group._replace(
                size=group.size + (spots[spot].size if spot in spots else 0)
            )
        return list(spots.items())

    def _paint_tree(self) -> Image.Image:
        (width, height), tree, layout = self.size, self._scenario.tree, self._layout
        image = Image.new("RGB", (width * _ZOOM, height * _ZOOM), palette.WHITE)
        draw = ImageDraw.Draw(image)
        points = [self._pixel(x, y) for x, y in zip(layout.x[:_MAX_EDGES], layout.y, strict=False)]
        gates = [gate for gate in tree.gates if gate < len(points)]
        inside = np.zeros(len(points), np.bool_)
        for vertex in gates:
            while vertex and not inside[vertex]:
                inside[vertex], vertex = True, tree.parent(vertex)
        for colour, thickness, chosen in (
            (palette.PALE_BLUE, 14, np.flatnonzero(inside).tolist()),
            (palette.GREY, 2 if layout.columns < 64 else 1, range(1, len(points))),
        ):
            for vertex in chosen:
                draw.line(
                    _zoomed(points[tree.parent(vertex)], points[vertex]), colour, thickness * _ZOOM
                )
        for gate in gates:
            _symbol(
                draw, "perimeter", points[gate], self._radius * (0.8 if len(gates) < 64 else 0.3)
            )
        self._name_leaves(draw)
        x = float(_MARGIN)
        for kind in ("defender", "intruder", "perimeter", "captured", "lost"):
            _symbol(draw, kind, (x + 6, height - 16), 6)
            _text(draw, (x + 17, height - 16), kind, 12, "lm")
            x += 36 + _width(kind, 12)
        return image

    def _name_leaves(self, draw: ImageDraw.ImageDraw) -> None:
        """Label as many leaves as there is room for."""
        tree, leaves = self._scenario.tree, self._scenario.leaves
        taken: list[tuple[float, float, float]] = []
        for leaf in range(
            0, leaves, 1 if tree.labels else 2 ** max(math.ceil(math.log2(leaves / 32)), 0)
        ):
            vertex = tree.leaf_vertex(leaf)
            name = " ".join(tree.labels[vertex][:12].split()) if tree.labels else str(leaf)
            name = name if can_write(name) else f"#{leaf}"  # says more than a row of boxes
            x, y = self._pixel(self._layout.x[vertex], self._layout.y[vertex])
            half = _width(name, 11) / 2 + 2
            if all(abs(x - a) > half + w or abs(y - b) > 12 for a, b, w in taken[-64:]):
                _text(draw, (x, y + 18), name, 11, "mm", "#57606A")
                taken.append((x, y, half))


def _width(text: str, size: int) -> float:
    return float(font_for(text, size * _ZOOM).getlength(text)) / _ZOOM


def _zoomed(*points: Point) -> list[Point]:
    return [(x * _ZOOM, y * _ZOOM) for x, y in points]


def _text(
    draw: ImageDraw.ImageDraw,
    at: Point,
    text: str,
    size: int,
    anchor: str,
    colour: str = palette.INK,
) -> None:
    halo: dict[str, Any] = {"stroke_width": _ZOOM, "stroke_fill": palette.WHITE}
    text = " ".join(text.splitlines())
    draw.text(_zoomed(at)[0], text, colour, font_for(text, size * _ZOOM), anchor, **halo)


def _symbol(draw: ImageDraw.ImageDraw, kind: str, at: Point, r: float) -> None:
    x, y = at
    box = _zoomed((x - r, y - r), (x + r, y + r))
    if kind == "defender":
        corners = _zoomed((x, y - 1.15 * r), (x + r, y + 0.75 * r), (x - r, y + 0.75 * r))
        draw.polygon(corners, palette.BLUE, palette.WHITE, _ZOOM)
    elif kind == "intruder":
        draw.ellipse(box, palette.ORANGE, palette.INK, _ZOOM)
    elif kind == "perimeter":
        draw.rectangle(box, palette.WHITE, palette.BLUE, 2 * _ZOOM if r > 3 else _ZOOM)
    elif kind == "captured":
        draw.ellipse(box, None, palette.GREEN, 3 * _ZOOM)
    else:
        draw.line(box, palette.VERMILION, 3 * _ZOOM)
        draw.line(_zoomed((x - r, y + r), (x + r, y - r)), palette.VERMILION, 3 * _ZOOM)

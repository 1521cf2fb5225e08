"""Scenes as images."""

import math

from PIL import Image

from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.backdrop import LARGEST, MARGIN, TEAM_RADIUS, Backdrop
from tree_defense_gym.drawing.canvas import ZOOM, Canvas
from tree_defense_gym.drawing.layout import Point
from tree_defense_gym.drawing.scene import AFTERGLOW, Group, Scene, Steering, starts_of
from tree_defense_gym.scenario import Scenario

_POINTER = 48  # pixels from a defender to the tip of its order, or to a key


class Painter:
    """Paints the scenes of one scenario, in pictures no larger than `largest`."""

    def __init__(self, scenario: Scenario, largest: tuple[int, int] = LARGEST) -> None:
        self._scenario, self._backdrop = scenario, Backdrop(scenario, largest)
        self.size, self.layout = self._backdrop.size, self._backdrop.layout
        away = any(scenario.starts)
        canvas = self._backdrop.paint(
            ["defender", *["start"] * away, "intruder", "captured", "lost", "perimeter"]
        )
        if away:
            starts = [self.layout.point(*place) for place in starts_of(scenario)]
            self._backdrop.paint_defenders(canvas, "start", starts)
        self._background = canvas.image

    def paint(self, scene: Scene, title: str = "", steering: Steering | None = None) -> Image.Image:
        """One picture."""
        canvas, r = Canvas(self._background.copy()), self._backdrop.radius
        score = f"time {scene.time:.1f}    captured {scene.captured:,}    lost {scene.lost:,}"
        canvas.text((MARGIN, 22), title, 16, "lm")
        canvas.text((self.size[0] - MARGIN, 22), score, 14, "rm")
        glow = r if len(scene.defenders) == 1 else 0.8 * TEAM_RADIUS  # it shows around a defender
        for kind, groups, sign in (("lost", scene.losses, "-"), ("captured", scene.captures, "+")):
            for (x, y), group in self._merged(groups):
                canvas.symbol(kind, (x, y), glow * (1.3 + 0.5 * group.age / AFTERGLOW))
                canvas.text(
                    (x - 2.2 * glow, y - 8 - 6 * group.age), f"{sign}{group.size:,}", 13, "rm"
                )
        live = self._merged(scene.live)
        radii = [r * min(0.75 + 0.25 * math.log10(g.size), 1.5) for _, g in live]
        for (point, _), radius in zip(live, radii, strict=True):
            canvas.symbol("intruder", point, radius)
        points = [self.layout.point(*place) for place in scene.defenders]
        if steering:
            self._paint_steering(canvas, steering, points)
        spots = self._backdrop.paint_defenders(canvas, "defender", points)
        if steering and len(spots) > 1:
            canvas.disc(spots[steering.defender], TEAM_RADIUS + 5, None, palette.INK, 2)
        for ((x, y), group), radius in zip(live, radii, strict=True):
            if group.size > 1:
                canvas.text((x + radius + 2, y), f"{group.size:,}", 13, "lm")
        return canvas.image.reduce(ZOOM)

    def with_notice(self, picture: Image.Image, headline: str, *lines: str) -> Image.Image:
        """A picture, faded, with a message across it."""
        (width, height), reach = self.size, 34 + 13 * len(lines)
        image = picture.resize((width * ZOOM, height * ZOOM))
        canvas = Canvas(Image.blend(image, Image.new("RGB", image.size, palette.WHITE), 0.5))
        top = height / 2 - reach
        canvas.box((MARGIN, top), (width - MARGIN, top + 2 * reach), palette.GREY)
        canvas.text((width / 2, top + 32), headline, 24)
        for i, line in enumerate(lines):
            canvas.text((width / 2, top + 66 + 26 * i), line, 15)
        return canvas.image.reduce(ZOOM)

    def _paint_steering(self, canvas: Canvas, steering: Steering, points: list[Point]) -> None:
        def toward(start: Point, vertex: int, reach: float) -> Point:
            goal = self.layout.points[vertex]
            x, y = start + (goal - start) * reach / (math.dist(start, goal) or 1)
            return x, y

        for m, vertex in steering.orders.items():
            canvas.arrow(points[m], toward(points[m], vertex, _POINTER), palette.of_defender(m))
        own, goals = points[steering.defender], list(steering.keys.values())
        tips = self._backdrop.apart([toward(own, vertex, _POINTER) for vertex in goals], 20)
        for tip in tips:
            canvas.line([own, tip], palette.INK, 0.5)
        for key, (x, y) in zip(steering.keys, tips, strict=True):
            canvas.box((x - 7, y - 8), (x + 7, y + 8), palette.INK)
            canvas.text((x, y), key, 12)

    def _merged(self, groups: list[Group]) -> list[tuple[Point, Group]]:
        """Groups at one spot count as one, so that none hides another."""
        spots: dict[Point, Group] = {}
        for group in groups:
            x, y = self.layout.point(self._scenario.tree.leaf_vertex(group.leaf), group.depth)
            spot = next((s for s in spots if abs(s[0] - x) + abs(s[1] - y) < 5), (x, y))
            spots[spot] = group._replace(
                size=group.size + (spots[spot].size if spot in spots else 0)
            )
        return list(spots.items())

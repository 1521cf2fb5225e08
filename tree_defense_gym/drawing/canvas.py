"""Lines, text and the game's symbols, with smooth edges."""

from collections.abc import Iterable
from typing import Any

from PIL import Image, ImageDraw

from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.fonts import font_for
from tree_defense_gym.drawing.layout import Point

ZOOM = 2  # drawn large and reduced, for smooth edges


class Canvas:
    """Draws on an image that is `ZOOM` times as large as the coordinates given."""

    def __init__(self, image: Image.Image) -> None:
        self.image, self._draw = image, ImageDraw.Draw(image)

    def line(self, points: Iterable[Point], colour: str, width: float, ends: bool = False) -> None:
        """A line through some points; with `ends`, rounded at both."""
        zoomed, thick = _zoomed(*points), round(width * ZOOM)
        self._draw.line(zoomed, colour, thick, "curve")
        for x, y in (zoomed[0], zoomed[-1]) if ends else ():
            r = (thick - 1) / 2
            self._draw.ellipse((x - r, y - r, x + r, y + r), colour)

    def arrow(self, start: Point, tip: Point, colour: str) -> None:
        """An arrow whose head is a quarter of its length."""
        (x, y), dx, dy = tip, (start[0] - tip[0]) / 4, (start[1] - tip[1]) / 4
        self.line([start, tip], colour, 3)
        head = [(x + dx + dy / 2, y + dy - dx / 2), tip, (x + dx - dy / 2, y + dy + dx / 2)]
        self.line(head, colour, 3)

    def blank_outside(self, corner: Point, opposite: Point) -> None:
        """Make all white but a rectangle."""
        box = corner[0] * ZOOM, corner[1] * ZOOM, opposite[0] * ZOOM, opposite[1] * ZOOM
        kept = self.image.crop(box)
        self.image.paste(palette.WHITE, (0, 0, *self.image.size))
        self.image.paste(kept, (round(box[0]), round(box[1])))

    def box(self, corner: Point, opposite: Point, outline: str) -> None:
        """A white rectangle."""
        self._draw.rectangle(_zoomed(corner, opposite), palette.WHITE, outline, ZOOM)

    def disc(
        self, at: Point, r: float, fill: str | None, outline: str | None = None, width: float = 1
    ) -> None:
        """A circle."""
        self._draw.ellipse(_around(at, r), fill, outline, round(width * ZOOM))

    def text(
        self, at: Point, text: str, size: int, anchor: str = "mm", colour: str = palette.INK
    ) -> None:
        """One line of text. Unless it is white, it has a white rim."""
        rim: dict[str, Any] = {"stroke_width": ZOOM, "stroke_fill": palette.WHITE}
        if colour == palette.WHITE:
            rim["stroke_width"] = ZOOM / 4  # bold
        text = " ".join(text.splitlines())
        self._draw.text(_zoomed(at)[0], text, colour, font_for(text, size * ZOOM), anchor, **rim)

    def symbol(self, kind: str, at: Point, r: float, number: int | None = None) -> None:
        """One of the key's symbols. A team's defenders and starts have a number."""
        (x, y), colour = at, palette.of_defender(number or 0)
        if kind in ("defender", "start"):
            corners = _zoomed((x, y - 1.15 * r), (x + r, y + 0.75 * r), (x - r, y + 0.75 * r))
            fill, ink = (colour, palette.WHITE) if kind == "defender" else (palette.WHITE, colour)
            self._draw.polygon(corners, fill)
            self._draw.line([*corners, *corners[:2]], ink, ZOOM, "curve")
            if number is not None:
                size = round(r * (0.95 if number < 10 else 0.75))
                self.text((x, y + 0.18 * r), str(number), size, colour=ink)
        elif kind == "intruder":
            self.disc(at, r, palette.ORANGE, palette.INK)
        elif kind == "entrance":
            self.disc(at, r * 0.4, palette.WHITE, palette.SLATE)
        elif kind == "perimeter":
            self._draw.rectangle(_around(at, r), palette.WHITE, palette.BLUE, ZOOM * (1 + (r > 3)))
        elif kind == "captured":
            self.disc(at, r, None, palette.GREEN, 3)
        else:
            for slope in (r, -r):
                self.line([(x - r, y - slope), (x + r, y + slope)], palette.VERMILION, 3)


def text_width(text: str, size: int) -> float:
    """How wide `Canvas.text` comes out."""
    return float(font_for(text, size * ZOOM).getlength(text)) / ZOOM


def _around(at: Point, r: float) -> list[Point]:
    return _zoomed((at[0] - r, at[1] - r), (at[0] + r, at[1] + r))


def _zoomed(*points: Point) -> list[Point]:
    return [(x * ZOOM, y * ZOOM) for x, y in points]

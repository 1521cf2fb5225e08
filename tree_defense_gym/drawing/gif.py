"""An animation, encoded as it is drawn. Pillow's own writer holds every frame in memory."""

import numpy as np
from PIL import GifImagePlugin, Image, ImageColor

from tree_defense_gym.drawing import palette

_UNCHANGED = 127  # the transparent index, after all the colours


class Gif:
    """A looping GIF in the palette's colours, with the shades between them of its first frame."""

    def __init__(self, first: Image.Image) -> None:
        exact = [part for colour in palette.IN_PICTURES for part in ImageColor.getrgb(colour)]
        shades = first.quantize(_UNCHANGED - len(palette.IN_PICTURES), Image.Quantize.MAXCOVERAGE)
        table = bytes(exact + (shades.getpalette() or []))
        self._colours = np.frombuffer(table, np.uint8).reshape(-1, 3).astype(np.int32)
        self._shown = np.zeros((first.height, first.width), np.uint32)
        header = Image.new("P", first.size)
        header.putpalette(table.ljust(3 * (_UNCHANGED + 1), b"\0"))
        self._parts = GifImagePlugin.getheader(header, info={"loop": 0, "optimize": False})[0]

    def add(self, frame: Image.Image, milliseconds: int) -> None:
        """Show a frame for so long. Only what has changed is stored."""
        pixels = np.asarray(frame.convert("RGBA")).view(np.uint32)[..., 0]
        changed, self._shown = pixels != self._shown, pixels
        # Pillow's own mapping to a palette is coarse, and would turn white into grey.
        found = np.unique(new := pixels[changed])
        gaps = found.view(np.uint8).reshape(-1, 1, 4)[..., :3] - self._colours
        indices = np.full(pixels.shape, _UNCHANGED, np.uint8)
        nearest = (gaps**2).sum(axis=2).argmin(axis=1).astype(np.uint8)
        indices[changed] = nearest[found.searchsorted(new)]
        box = Image.fromarray(changed).getbbox() or (0, 0, 1, 1)
        patch = Image.fromarray(indices).crop(box)
        self._parts += GifImagePlugin.getdata(
            patch, box[:2], duration=milliseconds, transparency=_UNCHANGED, disposal=1
        )

    def data(self) -> bytes:
        """The file's content."""
        return b"".join([*self._parts, b";"])

"""An animation, encoded as it is drawn. Pillow's own writer holds every frame in memory."""

import numpy as np
from PIL import GifImagePlugin, Image

_COLOURS = 127
_UNCHANGED = _COLOURS  # the transparent index


class Gif:
    """A looping GIF with the colours of its first frame. Each later one holds only what changed."""

    def __init__(self, first: Image.Image) -> None:
        self._colours = first.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
        self._shown = np.full((first.height, first.width), _UNCHANGED, np.uint8)
        header = Image.new("P", first.size)
        header.putpalette(bytes(self._colours.getpalette() or ()).ljust(3 * (_COLOURS + 1), b"\0"))
        self._parts = GifImagePlugin.getheader(header, info={"loop": 0, "optimize": False})[0]

    def add(self, frame: Image.Image, milliseconds: int) -> None:
        """Show a frame for so long."""
        pixels = np.asarray(frame.quantize(palette=self._colours, dither=Image.Dither.NONE))
        changed = pixels != self._shown
        left, top, right, bottom = Image.fromarray(changed).getbbox() or (0, 0, 1, 1)
        patch = Image.fromarray(np.where(changed, pixels, _UNCHANGED)[top:bottom, left:right])
        self._parts += GifImagePlugin.getdata(
            patch, (left, top), duration=milliseconds, transparency=_UNCHANGED, disposal=1
        )
        self._shown = pixels

    def data(self) -> bytes:
        """The file's content."""
        return b"".join([*self._parts, b";"])

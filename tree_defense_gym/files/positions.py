"""Which columns or attributes of a file hold positions."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

from tree_defense_gym.files.text import words_of

_AXES = {"x": "x", "easting": "x", "y": "y", "northing": "y", "lat": "lat", "latitude": "lat"}
_AXES |= dict.fromkeys(("lon", "lng", "long", "longitude"), "lon")
_PAIRS = (("lon", "lat"), ("x", "y"))
_FIRST, _SECOND = "1 a u from source src start", "2 b v to target dst end"


@lru_cache(1000)
def axis_of(heading: str) -> tuple[str | None, str]:
    """Which of lon, lat, x and y a heading names, and the rest of it: `from_lat` is lat, from."""
    words = words_of(heading)
    axis = next((_AXES[word] for word in words if word in _AXES), None)
    return axis, "_".join(word for word in words if word not in _AXES)


def position(values: Mapping[str, str]) -> dict[str, float]:
    """The whole pairs of numbers among values for lon, lat, x and y. A map needs none of them."""
    found: dict[str, float] = {}
    for pair in _PAIRS:
        with suppress(KeyError, ValueError):
            numbers = {
                axis: float(values[axis].replace(",", ".").replace("−", "-")) for axis in pair
            }
            found |= numbers if all(map(math.isfinite, numbers.values())) else {}
    return found


def position_columns(
    headings: Sequence[str], source: int, target: int
) -> dict[tuple[str, str], int]:
    """The place of each axis of an edge's source and target, as in `x1` or `from_lat`."""
    places: dict[tuple[str, str], int] = {}
    axes = [(place, *axis_of(heading)) for place, heading in enumerate(headings)]
    for end, own, words in (("source", source, _FIRST), ("target", target, _SECOND)):
        names = {*words.split(), axis_of(headings[own])[1]}
        places |= {(end, axis): place for place, axis, rest in axes if axis and rest in names}
    return places

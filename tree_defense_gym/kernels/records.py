"""The arrays that compiled code works on. Depths are distances from the root."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array; compiled code reads its fields as attributes."""

TIE = 1e-9
"""Events this close in time are simultaneous, and the tie goes to the defender."""

WAIT, UP, DOWN = 0, 1, 2
"""Actions. `DOWN + k` heads for child k."""


def record(**fields: str) -> np.dtype[np.void]:
    """A structured dtype with the given fields, in order."""
    return np.dtype(list(fields.items()), align=True)


# Vertices are numbered breadth first, so a vertex's children are consecutive. Entrances are
# numbered depth first, so those below a vertex are too: first_leaf <= leaf < end_leaf.
# `steps` is the length of the edge above the vertex, in decision steps.
VERTEX = record(
    depth="f8",
    parent="u4",
    first_child="u4",
    children="u4",
    first_leaf="u4",
    end_leaf="u4",
    steps="u4",
)

# `gate` is the perimeter vertex at which the entrance's intruders are lost.
ENTRANCE = record(depth="f8", lifetime="f8", vertex="u4", gate="u4")

# `index` is the place in the schedule as given. While a release is live, `fork` is the depth
# at which its path from the root leaves the defender's. `captured_at` is NaN until a capture.
RELEASE = record(time="f8", count="i8", fork="f8", captured_at="f8", leaf="u4", index="u4")

# The defender is `above` decision steps above `vertex`. An episode's releases are one array:
# settled ones before `first_live`, then live ones, then from `first_pending` those to come.
STATE = record(
    time="f8",
    depth="f8",
    horizon="f8",
    steps="i8",
    captured="i8",
    lost="i8",
    random="u8",
    vertex="u4",
    above="u4",
    first_live="u4",
    first_pending="u4",
    size="u4",
    ended="u4",
)

# A stretch of travel on the edge above `edge`, at velocity `heading` (1 down, -1 up, 0 still).
# It ends at `time` and `depth`, on or above `vertex`.
LEG = record(time="f8", depth="f8", heading="f8", edge="u4", vertex="u4")


class World(NamedTuple):
    """A scenario as compiled code sees it."""

    vertices: Array
    entrances: Array
    speed: float
    steps_per_unit: float
    branching: int
    depth: float
    perimeter_depth: float
    lifetime: float
    start: int = 0
    """The defender's first vertex; -1 for a team, so that one defender's code cannot begin."""

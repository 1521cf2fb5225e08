"""Where a map's tree lies on the ground. It is for pictures and look-ups, and changes no result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels.records import Array

EARTH_RADIUS = 6_371_009.0
"""In metres: the mean radius, which OSMnx uses too."""


@dataclass(frozen=True, eq=False, repr=False)
class Site:
    """Positions in a plane, with y to the north. A line is an array with a row of x, y a point."""

    ways: tuple[Array, ...]
    """For each vertex of the tree, the line from its parent to it."""
    streets: tuple[Array, ...]
    """The lines of the whole map, with those that the tree leaves out."""
    origin: tuple[float, float] | None
    """The latitude and longitude of the point 0, 0; None if the map has a plane of its own."""

    @property
    def on_earth(self) -> bool:
        """Whether the map gave degrees, so that x and y are metres."""
        return self.origin is not None

    @property
    def points(self) -> Array:
        """A row for each vertex of the tree."""
        return np.array([way[-1] for way in self.ways])

    def to_plane(self, latitudes: ArrayLike, longitudes: ArrayLike) -> Array:
        """A row of x, y for each place on the Earth."""
        if self.origin is None:
            raise InputError("this map's positions are not latitudes and longitudes")
        return project(self.origin, latitudes, longitudes)

    def to_dict(self) -> dict[str, Any]:
        """The site as JSON data, to a millionth of its width."""
        digits = 6 - int(np.log10(np.ptp(np.concatenate(self.streets), axis=0).max() or 1))
        return {
            "ways": [line.round(digits).tolist() for line in self.ways],
            "streets": [line.round(digits).tolist() for line in self.streets],
            "origin": self.origin and [*self.origin],
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], vertices: int) -> "Site":
        """The site that `to_dict` described, for a tree of so many vertices."""
        try:
            ways, streets = (tuple(map(_checked_line, data[key])) for key in ("ways", "streets"))
            origin = None if data["origin"] is None else _checked_line([data["origin"]] * 2)[0]
            if len(ways) == vertices and streets:
                return cls(ways, streets, None if origin is None else tuple(origin.tolist()))
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        raise InputError("the stored map's site is damaged; remove it to draw a diagram instead")


def project(origin: tuple[float, float], latitudes: ArrayLike, longitudes: ArrayLike) -> Array:
    """Metres east and north, in the projection that keeps each distance from `origin` true."""
    centre, latitude = np.radians(origin[0]), np.radians(latitudes)
    turn = np.radians(np.subtract(longitudes, origin[1]))
    east, toward = np.cos(latitude) * np.sin(turn), np.cos(latitude) * np.cos(turn)
    north = np.cos(centre) * np.sin(latitude) - np.sin(centre) * toward
    up = np.sin(centre) * np.sin(latitude) + np.cos(centre) * toward
    metres, bearing = EARTH_RADIUS * np.arctan2(np.hypot(east, north), up), np.arctan2(north, east)
    return np.stack([metres * np.cos(bearing), metres * np.sin(bearing)], axis=-1)


def split(line: Array, share: float) -> tuple[Array, Array]:
    """The parts of a line before and after that share of its length."""
    along = np.concatenate([[0.0], np.hypot(*np.diff(line, axis=0).T).cumsum()])
    at = share * along[-1]
    point = [np.interp(at, along, line[:, 0]), np.interp(at, along, line[:, 1])]
    cut = min(max(int(along.searchsorted(at)), 1), len(line) - 1)
    return np.vstack([line[:cut], point]), np.vstack([point, line[cut:]])


def _checked_line(points: Any) -> Array:
    line = np.array(points, float)
    if line.ndim != 2 or line.shape[1] != 2 or len(line) < 2 or not (abs(line) < 1e100).all():
        raise ValueError
    return line

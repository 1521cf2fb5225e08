"""The positions that a graph gives its vertices and edges, brought into one plane."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.maps.site import project
from tree_defense_gym.support.printable_names import some

_DEGREES = (("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat"))
_CRS_IN_DEGREES = re.compile(r"\b(4326|4269|4258)\b|crs84|longlat", re.IGNORECASE)

Points = dict[Hashable, Array]


class Positions(NamedTuple):
    """As in a `Site`, but of the graph itself."""

    points: dict[str, Array]
    lines: list[Array]
    """In the order of the graph's edges, each from its first end to its second."""
    origin: tuple[float, float] | None

    def nearest(self, place: tuple[float, float], notes: list[str]) -> str:
        """The vertex nearest to a latitude and longitude, or in a plane to an x and y."""
        names, points = [*self.points], np.array([*self.points.values()])

        def distances(first: float, second: float) -> Array:
            at = project(self.origin, first, second) if self.origin else (first, second)
            return np.asarray(np.hypot(*(points - at).T))

        apart, width = distances(*place), np.hypot(*np.ptp(points, axis=0))
        name, unit = names[apart.argmin()], " m" * bool(self.origin)
        where = f"{place[0]:.10g},{place[1]:.10g}"
        if not apart.min() <= width / 2 or (self.origin and abs(place[0]) > 90):
            order = "latitude,longitude" if self.origin else "x,y in the map's own plane"
            swapped = distances(*place[::-1]).min() <= width / 2
            raise InputError(
                f"the root {where} is {apart.min():,.0f}{unit} off the map; give it as {order}"
                + ", which is the other way round" * bool(swapped)
            )
        notes.append(f"the root is {name}, which is {apart.min():.0f}{unit} from {where}")
        return name


def as_place(root: object) -> tuple[float, float] | None:
    """The two numbers of `"48.95,2.14"` or of a pair."""
    pair = _line([root.split(",") if isinstance(root, str) else root])
    return None if pair is None or pair.size != 2 else (float(pair[0, 0]), float(pair[0, 1]))


def read_positions(
    graph: Any, ids: Mapping[Hashable, str], lengths: Sequence[float], notes: list[str]
) -> Positions | None:
    """From `lon` and `lat`, `x` and `y` or `pos` on the vertices, or `geometry` on the edges."""
    edges = [(a, b, _line(_lowered(data).get("geometry"))) for a, b, data in graph.edges(data=True)]
    degrees, own = _given(graph, _DEGREES), _given(graph, (("x", "y"), ("pos",)))
    own = own or degrees or _ends_of_lines(edges)
    used = [vertex for vertex in graph if graph.degree(vertex)]
    if not own:
        return None
    if missing := [ids[vertex] for vertex in used if vertex not in own]:
        notes.append(
            f"some vertices ({len(missing):,}) have no position, so the map is drawn as a "
            f"diagram: {some(missing)}"
        )
        return None
    if not np.ptp([own[vertex] for vertex in used], axis=0).any():
        return None
    lines = [_between(own[a], own[b], shape) for a, b, shape in edges]
    to_plane: Callable[[Array], Array] = np.asarray
    origin = None
    if all(vertex in degrees for vertex in used) and _in_range(degrees):
        origin = _middle(degrees)
        to_plane = _in_metres(origin) if own is degrees else _fitted(own, degrees, used, origin)
    elif _in_range(own) and _are_degrees(graph.graph.get("crs"), lines, lengths, _middle(own)):
        origin = _middle(own)
        to_plane = _in_metres(origin)
    points = to_plane(np.array([own[vertex] for vertex in used]))
    ends = np.cumsum([len(line) for line in lines])[:-1]
    return Positions(
        {ids[vertex]: point for vertex, point in zip(used, points, strict=True)},
        np.split(to_plane(np.concatenate(lines)), ends),
        origin,
    )


def _lowered(data: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in data.items()}


def _given(graph: Any, spellings: Sequence[tuple[str, ...]]) -> Points:
    points = {}
    for vertex, data in graph.nodes(data=True):
        known = _lowered(data)
        for keys in (keys for keys in spellings if all(key in known for key in keys)):
            values = [known[key] for key in keys]
            if (point := _line(values if len(keys) == 1 else [values])) is not None:
                points[vertex] = point[0]
    return points


def _line(shape: Any) -> Array | None:
    """The x and y of WKT text, a shapely line or a list of points. None if it is none of them."""
    if isinstance(shape, str):
        inside = re.fullmatch(r"[\w\s]*\(+([^()]*)\)+\s*", shape)
        shape = inside and [point.split() for point in inside[1].split(",")]
    try:
        line = np.array(getattr(shape, "coords", shape), float)
    except (TypeError, ValueError, OverflowError, NotImplementedError):
        return None
    is_line = line.ndim == 2 and len(line) and line.shape[1] > 1 and (abs(line) < 1e100).all()
    return line[:, :2] if is_line else None


def _ends_of_lines(edges: list[tuple[Hashable, Hashable, Array | None]]) -> Points:
    """A line may run either way, so a vertex is at the end that its lines share."""
    shaped = [(a, b, tuple(s[0]), tuple(s[-1])) for a, b, s in edges if s is not None]
    votes: dict[Hashable, Counter[tuple[float, ...]]] = {}
    for a, b, *ends in shaped:
        for vertex in (a, b):
            votes.setdefault(vertex, Counter()).update(ends)
    tops = {vertex: count.most_common(2) for vertex, count in votes.items()}
    points = {v: top[0][0] for v, top in tops.items() if len(top) == 1 or top[0][1] > top[1][1]}
    for a, b, first, last in shaped:
        points.setdefault(a, last if points.get(b) == first else first)
        points.setdefault(b, first if points[a] == last else last)
    return {vertex: np.array(point) for vertex, point in points.items()}


def _between(start: Array, end: Array, shape: Array | None) -> Array:
    """The line from one point to another: by its shape, unless that lies somewhere else."""
    if shape is not None and len(shape) > 2:
        misses = [abs(way[[0, -1]] - (start, end)).sum() for way in (shape, shape[::-1])]
        if min(misses) <= np.ptp(shape, axis=0).sum() / 2:
            return np.vstack([start, shape[1:-1][:: 1 if misses[0] <= misses[1] else -1], end])
    return np.array([start, end])


def _in_range(points: Points) -> bool:
    return bool((abs(np.array([*points.values()])) <= (360, 90)).all())


def _middle(points: Points) -> tuple[float, float]:
    longitudes, latitudes = np.array([*points.values()]).T
    around = np.exp(1j * np.radians(longitudes)).mean()  # right across the date line too
    return float(latitudes.mean()), float(np.degrees(np.angle(around)))


def _in_metres(origin: tuple[float, float]) -> Callable[[Array], Array]:
    return lambda points: project(origin, points[:, 1], points[:, 0])


def _fitted(
    own: Points, degrees: Points, used: list[Hashable], origin: tuple[float, float]
) -> Callable[[Array], Array]:
    """For a projected map that has kept its degrees: its lines are in the projection."""
    known, wanted = (np.array([points[vertex] for vertex in used]) for points in (own, degrees))
    if np.array_equal(known, wanted):
        return _in_metres(origin)
    wanted, middle = _in_metres(origin)(wanted), known.mean(axis=0)
    matrix = np.linalg.lstsq(known - middle, wanted - wanted.mean(axis=0), rcond=None)[0]
    return lambda points: (points - middle) @ matrix + wanted.mean(axis=0)


def _are_degrees(
    crs: object, lines: list[Array], lengths: Sequence[float], origin: tuple[float, float]
) -> bool:
    """The graph says so, or else its lengths are about what that would make them in metres."""
    if crs:
        return bool(_CRS_IN_DEGREES.search(str(crs)))
    starts, ends = (_in_metres(origin)(np.array([line[i] for line in lines])) for i in (0, -1))
    return bool(0.8 < sum(lengths) / max(np.hypot(*(ends - starts).T).sum(), 1e-9) < 4)

"""GeoJSON: lines as a map, and points as the rows of a log."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, pairwise
from statistics import median
from typing import Any, NamedTuple

import networkx as nx

from tree_defense_gym.errors import InputError, real
from tree_defense_gym.files.documents import flattened
from tree_defense_gym.files.lengths import edge_lengths
from tree_defense_gym.files.numbers import NOTHING
from tree_defense_gym.files.text import plain_name
from tree_defense_gym.maps.site import EARTH_RADIUS
from tree_defense_gym.support.printable_names import printable, some

_DEGREES = re.compile(r"CRS:?(84|83|27)|EPSG\D+([\d.]+\D)?4\d{3}$|WGS ?84$", re.I)
_END_NAMES = (("source", "target"), ("from", "to"), ("u", "v"), ("from_node", "to_node"))

Point = tuple[float, float]


class Feature(NamedTuple):
    """One shape, with its properties as text."""

    shape: str
    coordinates: Any
    properties: dict[str, str]


class _Line(NamedTuple):
    points: list[Point]
    feature: int


def features(values: list[Any]) -> list[Feature] | None:
    """The features in a file's JSON values; None if they are not GeoJSON."""
    found = []
    for value in values:
        if isinstance(value, dict) and value.get("type") == "FeatureCollection":
            value = value.get("features")
        for item in value if isinstance(value, list) else [value]:
            if not isinstance(item, dict):
                return None
            shape = (item.get("geometry") or {}) if item.get("type") == "Feature" else item
            if not isinstance(shape, dict) or (
                shape is item and not ("type" in item and {"coordinates", "geometries"} & {*item})
            ):
                return None
            properties = item.get("properties")
            cells = flattened(properties) if isinstance(properties, dict) else {}
            inside = shape.get("coordinates", shape.get("geometries"))
            found.append(Feature(str(shape.get("type", "empty")), inside, cells))
    return found or None


def point_record(feature: Feature) -> dict[str, Any]:
    """A feature as a row of a log: its properties, and a point's longitude and latitude."""
    if feature.shape != "Point" or not isinstance(feature.coordinates, list):
        return feature.properties
    position = dict(zip(("longitude", "latitude"), feature.coordinates, strict=False))
    return {k: v for k, v in feature.properties.items() if plain_name(k) not in position} | position


def read_lines(
    found: list[Feature], crs: Any, wanted: dict[str, str], decimal: str | None, notes: list[str]
) -> nx.MultiGraph:
    """The graph in which lines join wherever they share a point."""
    lines, names = _lines_and_names(found, notes)
    crs = flattened(crs).get("properties.name") if isinstance(crs, dict) else crs
    why_plane = _why_not_degrees(lines, found, crs)
    measure = math.dist if why_plane else _on_the_ground
    neighbours = defaultdict(set)
    for line in lines:
        for a, b in pairwise(line.points):
            neighbours[a].add(b)
            neighbours[b].add(a)
    names = _names_of_ends(lines, found) | {p: n for p, n in names.items() if p in neighbours}
    stops = {p for p, others in neighbours.items() if len(others) != 2} | names.keys()
    stops |= {line.points[end] for line in lines for end in (0, -1)}

    graph = nx.MultiGraph(crs=str(crs or "plane") if why_plane else "epsg:4326")
    bearers, ids = Counter(names.values()), {}
    for x, y in sorted(stops):
        name = names.get((x, y))
        written = f"{x:.15g},{y:.15g}" if why_plane else f"{y:.15g},{x:.15g}"
        ids[x, y] = name if name and bearers[name] == 1 and "," not in name else written
        position = {"x": x, "y": y} if why_plane else {"lon": x, "lat": y}
        graph.add_node(ids[x, y], **position, **({"name": name} if name else {}))
    totals: dict[int, float] = defaultdict(float)
    pieces = []
    for points, feature in lines:
        for first, last in pairwise(i for i, point in enumerate(points) if point in stops):
            way = points[first : last + 1]
            pieces.append((way, feature, math.fsum(measure(a, b) for a, b in pairwise(way))))
            totals[feature] += pieces[-1][2]

    stated = totals
    if "length" in wanted:
        whole = nx.Graph(
            (f"feature {i + 1}", f"its end {i + 1}", found[i].properties) for i in totals
        )
        lengths = edge_lengths(whole, wanted["length"], notes, decimal, wanted.get("length_unit"))
        stated = dict(zip(totals, lengths, strict=True))
    else:
        how = f"in the plane, as {why_plane}" if why_plane else "in metres on the ground"
        notes.append(
            f"the lines are measured {how}: {sum(totals.values()):,.6g} in all; "
            "--column length=NAME takes a property instead"
        )
    for way, feature, length in pieces:
        share = stated[feature] / totals[feature] if totals[feature] else 0
        graph.add_edge(ids[way[0]], ids[way[-1]], length=length * share, geometry=way)
    return graph


def _lines_and_names(
    found: list[Feature], notes: list[str]
) -> tuple[list[_Line], dict[Point, str]]:
    """The lines, and the name of each point that has one."""
    lines, names, others, has_heights = [], {}, Counter[str](), False
    for index, feature in enumerate(found):
        cells = {plain_name(key): cell for key, cell in feature.properties.items()}
        try:
            for shape, inside in _parts(feature.shape, feature.coordinates):
                name = cells.get("name") or cells.get("label") or cells.get("id")
                if shape == "LineString":
                    points = [_point(position) for position in inside]
                    points[1:] = [b for a, b in pairwise(points) if a != b]
                    lines += [_Line(points, index)] * (len(points) > 1)
                    has_heights |= any(any(position[2:3]) for position in inside)
                elif shape == "Point" and name and name not in NOTHING:
                    names[_point(inside)] = printable(name)
                else:
                    others[shape] += 1
        except (TypeError, LookupError, AttributeError, InputError):
            raise InputError(
                f"feature {index + 1} has a position that is not a pair of numbers; mend it"
            ) from None
    shown = some([f"{shape} ({count:,})" for shape, count in others.items()])
    if not lines:
        raise InputError(f"a map needs LineString features{f', not {shown}' * bool(shown)}")
    notes += [f"shapes that are not lines were left out: {shown}"] * bool(shown)
    notes += ["heights are not read, so the lines are taken to be level"] * has_heights
    return lines, names


def _parts(shape: str, inside: Any) -> Iterator[tuple[str, Any]]:
    if shape == "GeometryCollection":
        for part in inside:
            yield from _parts(str(part["type"]), part.get("coordinates", part.get("geometries")))
    elif shape == "MultiLineString":
        yield from (("LineString", line) for line in inside)
    else:
        yield shape, inside


def _point(position: Any) -> Point:
    # Rounded, since two lines' copies of one point may differ in their last digits.
    x, y = (round(real("position", position[axis], -1e15, 1e15), 9) + 0.0 for axis in (0, 1))
    return x, y


def _why_not_degrees(lines: list[_Line], found: list[Feature], crs: Any) -> str | None:
    if crs and not _DEGREES.search(str(crs)[:200]):
        return f"the file's crs is {some([str(crs)])}"
    points = [point for line in lines for point in line.points]
    if any(abs(x) > 180 or abs(y) > 90 for x, y in points):
        if all(
            abs(x) <= 90 < abs(y) <= 180 and math.dist(points[0], (x, y)) < 1 for x, y in points
        ):
            raise InputError("the latitudes seem to come first; GeoJSON has [longitude, latitude]")
        return "their coordinates are too large for degrees"
    straights = [[math.dist(a, b) for a, b in pairwise(line.points)] for line in lines]
    typical = median(chain.from_iterable(straights))
    if crs or typical < 0.1:
        return None
    with suppress(KeyError, ValueError):
        stated = [float(found[line.feature].properties["length"]) for line in lines]
        if math.isclose(sum(stated), sum(map(sum, straights)), rel_tol=0.01):
            return "their property 'length' agrees with that"
    if typical >= 5:
        return "in degrees most of their straight pieces would be over 500 km long"
    return None


def _on_the_ground(a: Point, b: Point) -> float:
    """The great-circle distance in metres between two (longitude, latitude)."""
    east, north = (math.sin(math.radians(q - p) / 2) ** 2 for p, q in zip(a, b, strict=True))
    haversine = north + math.cos(math.radians(a[1])) * math.cos(math.radians(b[1])) * east
    return 2 * EARTH_RADIUS * math.asin(min(math.sqrt(haversine), 1))


def _names_of_ends(lines: list[_Line], found: list[Feature]) -> dict[Point, str]:
    """What properties such as `from` and `to` call the ends of the lines."""
    ends, parts = [], Counter(line.feature for line in lines)
    for points, feature in lines:
        cells = {plain_name(key): cell for key, cell in found[feature].properties.items()}
        pairs = [(cells[a], cells[b]) for a, b in _END_NAMES if cells.get(a) and cells.get(b)]
        if pairs and parts[feature] == 1:
            ends.append((*pairs[0], points[0], points[-1]))
    # A line may be drawn either way, so it is turned to agree with the others at its vertices.
    votes = Counter((name, point) for a, b, p, q in ends for name in (a, b) for point in (p, q))
    names: dict[Point, str] = {}
    for a, b, p, q in ends:
        turned = votes[a, q] + votes[b, p] > votes[a, p] + votes[b, q]
        names |= {q: a, p: b} if turned else {p: a, q: b}
    return {point: printable(name) for point, name in names.items() if name not in NOTHING}

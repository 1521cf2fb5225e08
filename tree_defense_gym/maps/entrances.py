"""Entrances that the user chooses: a ring around the root, or a list. Only their ways are kept."""

from collections.abc import Collection
from typing import Any

from tree_defense_gym.errors import InputError
from tree_defense_gym.maps.site import split
from tree_defense_gym.maps.ways import Ways, line_from
from tree_defense_gym.support.printable_names import some


def to_ring(graph: Any, ways: Ways, radius: float, notes: list[str]) -> Ways:
    """The ways to each point of the network that is `radius` from the root."""
    number, noise = {name: v for v, name in enumerate(ways.names)}, radius * 1e-9
    names, parents, distances, lines = ([*column] for column in ways)
    taken = set(graph)
    on_ring = [v for v, distance in enumerate(distances) if abs(distance - radius) <= noise]
    # Past an edge of length 0, the ring has been met already.
    ends = [v for v in on_ring if distances[parents[v]] < radius - noise]
    for a, b, passage in graph.edges(ways.names, data=True):
        forth = line_from(passage, a)
        for near, far, line in ((a, b, forth), (b, a, None if forth is None else forth[::-1])):
            along = radius - distances[number[near]]
            beyond = passage["length"] - along
            other_way = distances[number[far]] + beyond
            if min(along, beyond) <= noise or other_way < radius - noise:
                continue
            name = f"{near}~{far}"
            while name in taken:
                name += "~"
            taken.add(name)
            ends.append(len(names))
            names.append(name)
            parents.append(number[near])
            distances.append(radius)
            lines.append(None if line is None else split(line, along / passage["length"])[0])
            if other_way <= radius + noise:  # the two sides meet in this one point
                break
    if not ends:
        raise InputError(
            f"no point of the map is {radius:g} from the root, the farthest vertex being "
            f"{max(ways.distances):g}; give a smaller --entrance-length"
        )
    notes.append(
        f"the entrances are the {len(ends):,} points that are {radius:g} from the root; "
        "what lies beyond them, or on no shortest way to them, was left out"
    )
    return _leading_to(Ways(names, parents, distances, lines), ends)


def to_listed(ways: Ways, listed: Collection[str], notes: list[str]) -> Ways:
    """The ways to the listed vertices."""
    number = {name: v for v, name in enumerate(ways.names)}
    if apart := [name for name in listed if name not in number]:
        raise InputError(f"entrance {apart[0]} is not connected to the root; leave it out")
    if not listed or ways.names[0] in listed:
        raise InputError("the entrances must list at least one vertex, and not the root")
    kept = _leading_to(ways, [number[name] for name in listed])
    if passed := {kept.names[parent] for parent in kept.parents} & {*listed}:
        raise InputError(
            f"an entrance must be the end of a way, but the way to another passes through "
            f"{some(sorted(passed))}; list only one entrance on each way"
        )
    notes.append("what lies on no shortest way to a listed entrance was left out")
    return kept


def _leading_to(ways: Ways, ends: list[int]) -> Ways:
    kept = {0}
    for v in ends:
        while v not in kept:
            kept.add(v)
            v = ways.parents[v]
    number = {v: new for new, v in enumerate(sorted(kept))}
    return Ways(
        [ways.names[v] for v in number],
        [number[ways.parents[v]] for v in number],
        [ways.distances[v] for v in number],
        [ways.lines[v] for v in number],
    )

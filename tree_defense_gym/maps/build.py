"""A graph's shortest ways, rounded to whole steps and cut by a perimeter, as a `Tree`."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import networkx as nx

from tree_defense_gym.errors import InputError, real
from tree_defense_gym.files.lengths import NOTES, edge_lengths
from tree_defense_gym.maps import AUTOMATIC_DEPTH
from tree_defense_gym.maps.entrances import to_listed, to_ring
from tree_defense_gym.maps.merging import merged_tree, tree_lines
from tree_defense_gym.maps.naming import Naming
from tree_defense_gym.maps.positions import Positions, as_place, read_positions
from tree_defense_gym.maps.rounding import automatic_unit, below_ring, round_heights
from tree_defense_gym.maps.site import Site
from tree_defense_gym.maps.ways import Ways, centres, passages, shortest_ways
from tree_defense_gym.support.printable_names import natural_order, printable, some
from tree_defense_gym.support.size_limits import MAX_TIME, MAX_VERTICES
from tree_defense_gym.tree import Tree


@dataclass(frozen=True)
class MapOptions:
    """The arguments of `Scenario.from_graph` that shape the tree."""

    root: Hashable | None
    perimeter: float | Iterable[Hashable] | None
    perimeter_length: float | None
    steps_per_unit: int
    unit: float | str
    length: str | None
    spanning_tree: bool
    connected_only: bool
    entrances: Iterable[Hashable] | None
    entrance_depth: float | None
    entrance_length: float | None

    @property
    def chooses_entrances(self) -> bool:
        """Whether the entrances are a ring or a list, rather than the map's own leaves."""
        given = (self.entrances, self.entrance_depth, self.entrance_length)
        if (count := sum(option is not None for option in given)) > 1:
            raise InputError("give the entrances once: as a length, as a depth or as vertices")
        return count == 1


def tree_from_graph(graph: Any, options: MapOptions) -> tuple[Tree, Site | None, list[str]]:
    """The tree, where it lies if the graph says, and notes on what was changed or left out."""
    if not isinstance(graph, nx.Graph) or not graph.number_of_edges():
        raise InputError("a map must be a networkx graph with at least one edge")
    if len(graph) > MAX_VERTICES:
        raise InputError(f"the map has more than {MAX_VERTICES:,} vertices, which is the limit")
    notes: list[str] = list(graph.graph.get(NOTES, ()))
    naming = Naming(graph, notes)
    lengths, ids = edge_lengths(graph, options.length, notes), naming.ids
    edges = [(ids[a], ids[b], n) for (a, b), n in zip(graph.edges(), lengths, strict=True)]
    positions = read_positions(graph, ids, lengths, notes)
    plain = passages(ids.values(), edges, positions.lines if positions else None, notes)
    root = _root(plain, naming, positions, options, notes)
    ways, unit = _kept_ways(plain, root, naming, options, notes)
    step = unit / options.steps_per_unit
    if not max(ways.distances) <= step * MAX_TIME * options.steps_per_unit:
        raise InputError(f"the map is over {MAX_TIME:,} units deep; pass --unit auto")
    perimeter = _perimeter(ways, naming, options, step, notes)
    exact = [distance / step for distance in ways.distances]
    if options.chooses_entrances and options.entrances is None:
        exact = below_ring(exact)
    heights, stubs = round_heights(ways.parents, exact, perimeter)

    # Whoever names the root by its label rather than its id wants to see labels.
    shown = naming.preferred() if printable(options.root) in naming.others else {}
    names = [shown.get(name, name) for name in ways.names]
    _check_an_entrance_is_left(ways, heights, perimeter, step, options.steps_per_unit)
    per_unit = options.steps_per_unit
    tree, sources = merged_tree(ways, names, naming.others, heights, perimeter, per_unit)
    if options.entrances is not None:
        _check_all_are_entrances(ways, names, tree)
    errors = [abs(h * step - d) for h, d in zip(heights, ways.distances, strict=True)]
    worst = max(range(len(errors)), key=errors.__getitem__)
    merged = sum(heights[v] == heights[p] for v, p in enumerate(ways.parents) if v)
    if errors[worst] > 1e-6 * step or merged:
        notes.append(
            f"distances from the root are rounded to whole steps of {step:g}"
            f"{f', which merges {merged:,} vertices into their neighbours' * bool(merged)}; "
            f"the largest error is {errors[worst]:.4g}, at {names[worst]} "
            f"(from {ways.distances[worst]:g} to {heights[worst] * step:g})"
        )
    notes += _notes_on_leaves(ways, names, tree, perimeter, step, stubs)
    if positions is None:
        return tree, None, notes
    lines = tree_lines(tree, ways, sources, positions.points[root])
    streets = [line for *_, line in plain.edges(data="line")]
    return tree, Site(tuple(lines), tuple(streets), positions.origin), notes


def _root(
    plain: Any, naming: Naming, positions: Positions | None, options: MapOptions, notes: list[str]
) -> str:
    place = None if naming.knows(options.root) else as_place(options.root)
    if place and positions:
        return positions.nearest(place, notes)
    try:
        if options.root is None:
            raise InputError("a map needs --root NAME (root=), the centre of the perimeter")
        if place and isinstance(options.root, str):
            raise InputError(f"unknown root {options.root!r}, and this map has no positions")
        return naming.find(options.root, "root")
    except InputError as error:
        chosen = options.chooses_entrances
        allowed = options.spanning_tree or chosen, options.connected_only or chosen
        advice = centres(plain, naming.preferred(), *allowed)
        raise InputError(f"{error}{';' * (str(error)[-1] != '?')} {advice}") from None


def _kept_ways(
    plain: Any, root: str, naming: Naming, options: MapOptions, notes: list[str]
) -> tuple[Ways, float]:
    """The ways from the root that the tree is made of, and the unit."""
    if not options.chooses_entrances:
        ways = shortest_ways(plain, root, options.spanning_tree, options.connected_only, notes)
        return ways, _unit(ways, options.unit, notes)
    ways = shortest_ways(plain, root, spanning_tree=True, connected_only=True, notes=[])
    if options.entrance_depth is not None:
        depth = real("entrance_depth", options.entrance_depth, 0, MAX_TIME, above=True)
        unit = _unit(ways, options.unit, notes)
        return to_ring(plain, ways, depth * unit, notes), unit
    if options.entrances is None:
        radius = real("entrance_length", options.entrance_length, 0, 1e300, above=True)
        ways = to_ring(plain, ways, radius, notes)
    elif isinstance(options.entrances, str) or not isinstance(options.entrances, Iterable):
        raise InputError(f"entrances must be a list of vertices, not {options.entrances!r}")
    else:
        ways = to_listed(ways, [naming.find(name, "entrance") for name in options.entrances], notes)
    return ways, _unit(ways, options.unit, notes)


def _unit(ways: Ways, unit: float | str, notes: list[str]) -> float:
    if not isinstance(unit, str):
        return real("unit", unit, 1e-300, 1e300)
    if unit.strip().lower() != "auto":
        raise InputError(f"unit must be a number or 'auto', not {unit!r}")
    chosen, farthest = automatic_unit(ways.distances, AUTOMATIC_DEPTH), max(ways.distances)
    notes.append(
        f"the unit is {chosen:g}, chosen so that the farthest vertex, {farthest:g} from the root, "
        f"is {farthest / chosen:.3g} units away"
    )
    return chosen


def _perimeter(
    ways: Ways, naming: Naming, options: MapOptions, step: float, notes: list[str]
) -> int | set[int]:
    """The perimeter's steps from the root, or its vertices."""
    given, per_unit = options.perimeter, options.steps_per_unit
    if options.perimeter_length is not None:
        if given is not None:
            raise InputError("give the perimeter once: as a length, as a depth or as vertices")
        length = real("perimeter_length", options.perimeter_length, 0, 1e300, above=True)
        exact = min(length / step, 2.0 * MAX_TIME * per_unit)
    elif isinstance(given, Iterable) and not isinstance(given, str):
        return _gates(ways, [naming.find(vertex, "perimeter vertex") for vertex in given])
    else:
        depth = 1 if given is None else given
        exact = real("perimeter_depth", depth, 0, MAX_TIME, above=True) * per_unit
    steps = max(int(exact + 0.5), 1)
    if abs(steps - exact) > 1e-9:
        notes.append(
            f"the perimeter depth is rounded from {exact / per_unit:g} to {steps / per_unit:g} "
            f"units (from {exact * step:g} to {steps * step:g} in length)"
        )
    return steps


def _gates(ways: Ways, listed: list[str]) -> set[int]:
    number = {name: v for v, name in enumerate(ways.names)}
    if apart := [name for name in listed if name not in number]:
        raise InputError(
            f"perimeter vertex {apart[0]} is not connected to the root, or leads to none of the "
            "chosen entrances; leave it out"
        )
    gates = {number[name] for name in listed}
    if 0 in gates or not gates:
        raise InputError("the perimeter must list at least one vertex, and not the root")
    for gate, inner in enumerate(_gates_above(ways, gates)):
        if inner and gate in gates:
            raise InputError(
                f"perimeter vertex {ways.names[gate]} lies behind {ways.names[inner]}; "
                "list only one of them"
            )
    return gates


def _gates_above(ways: Ways, gates: set[int]) -> list[int]:
    """The perimeter vertex strictly above each vertex, or 0."""
    above = [0] * len(ways.parents)
    for v, parent in enumerate(ways.parents):
        above[v] = parent if parent in gates else above[parent]
    return above


def _check_an_entrance_is_left(
    ways: Ways, heights: list[int], perimeter: int | set[int], step: float, per_unit: int
) -> None:
    if not isinstance(perimeter, int):
        above = _gates_above(ways, perimeter)
        if any(gate and heights[v] > heights[gate] for v, gate in enumerate(above)):
            return
        fix = "lower --unit" if any(above) else "list vertices nearer the root"
    elif max(heights) > perimeter:
        return
    elif max(heights) > 1:
        fix = f"give a --perimeter-depth of at most {(max(heights) - 1) / per_unit:g}"
    elif farthest := max(ways.distances):
        fix = f"pass --unit {farthest / 10:.1g} with a --perimeter-depth below 5"
    else:
        fix = "every length is 0, so give the edges their lengths"
    raise InputError(
        f"no leaf lies outside the perimeter, the farthest being {max(ways.distances):g} from the "
        f"root and a step {step:g}; {fix}"
    )


def _check_all_are_entrances(ways: Ways, names: list[str], tree: Tree) -> None:
    listed = [names[v] for v in sorted({*range(len(names))} - {*ways.parents})]
    if inside := [name for name in listed if name not in tree.entrance_numbers]:
        raise InputError(
            f"some listed entrances are not a step or more outside the perimeter: {some(inside)}; "
            "leave them out, draw the perimeter in, or lower --unit"
        )


def _notes_on_leaves(
    ways: Ways,
    names: list[str],
    tree: Tree,
    perimeter: int | set[int],
    step: float,
    stubs: list[int],
) -> list[str]:
    """What became of each leaf of the map that is not simply an entrance."""
    if isinstance(perimeter, int):
        outside = [distance > (perimeter + 1e-6) * step for distance in ways.distances]
    else:
        outside = [gate > 0 for gate in _gates_above(ways, perimeter)]
    in_stub, inner_vertices = set(stubs), set(ways.parents)
    inner, lost, joined, kept = [], [], [], []
    for v, name in enumerate(names):
        if ways.parents[v] in in_stub:
            in_stub.add(v)
        if v in inner_vertices:
            continue
        if name in tree.leaf_numbers:
            kept += [name] * (v in in_stub)
        elif name in tree.entrance_numbers:
            joined.append(name)
        elif outside[v]:
            lost.append(name)
        else:
            inner.append(name)
    findings = (
        (kept, "entrances less than a step from their junction ({}) are kept one step away"),
        (joined, "entrances merged into one nearby ({}), which answers to their names too"),
        (lost, "entrances merged away into the perimeter ({}), which a smaller --unit keeps"),
        (inner, "leaves that are not outside the perimeter ({}) are no entrances"),
    )
    return [
        f"{what.format(len(found))}: {some(sorted(found, key=natural_order))}"
        for found, what in findings
        if found
    ]

"""Which defender answers for which gates."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from tree_defense_gym import InputError, Scenario
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import Tree, printable, some, unknown, whole

Split = tuple[tuple[int, ...], ...]
"""Each defender's gates."""

_MAX_BLOCKS = 256  # more gates than this are split in runs of neighbours


@lru_cache(maxsize=16)
def split_gates(scenario: Scenario) -> Split:
    """Zones in which few intruders compete for one defender, each near its defender's start.

    Two intruders compete the more often, the further apart their gates are. So the split keeps
    down the sum of that distance over all pairs of entrances that share a zone. Defenders beyond
    the number of gates double up on the gates with most entrances.
    """
    tree, defenders = scenario.tree, scenario.defenders
    blocks = np.array_split(tree.gates, min(len(tree.gates), _MAX_BLOCKS))
    loads = np.array([sum(len(tree.leaves(gate)) for gate in block) for block in blocks], float)
    middles = [int(block[len(block) // 2]) for block in blocks]
    clashes = distances(tree, middles, middles) * np.outer(loads, loads)
    owners = _improved(clashes, _merged(clashes, defenders))
    zones = [np.flatnonzero(owners == owner) for owner in dict.fromkeys(owners.tolist())]
    busiest = sorted(zones, key=lambda zone: -loads[zone].sum())
    zones += [busiest[spare % len(busiest)] for spare in range(defenders - len(zones))]
    if len(set(scenario.starts)) > 1:
        ways = distances(tree, scenario.starts, middles)
        means = [np.average(ways[:, zone], axis=1, weights=loads[zone]) for zone in zones]
        zones = [zones[z] for z in cheapest_matching(np.square(means).T)]
    return tuple(tuple(int(gate) for b in zone for gate in blocks[b]) for zone in zones)


@lru_cache(maxsize=16)
def zone_of_leaf(scenario: Scenario) -> Array:
    """Each entrance's zone in `split_gates`: the last, where defenders double up."""
    zones = np.zeros(len(scenario.tree.vertices), np.int8)
    for zone, gates in enumerate(split_gates(scenario)):
        zones[list(gates)] = zone
    return zones[scenario.tree.entrances["gate"]]  # type: ignore[no-any-return]


def named_gates(scenario: Scenario, zones: Sequence[Sequence[Any]]) -> Split:
    """The gates at and below the vertices that a user lists for each defender."""
    tree = scenario.tree
    if len(zones) != scenario.defenders:
        raise InputError(
            f"zones must have one list for each defender: {scenario.defenders}, not {len(zones)}"
        )
    split = [{gate for name in zone for gate in _gates_under(tree, name)} for zone in zones]
    if left := set(tree.gates).difference(*split):
        names = [tree.labels[gate] if tree.labels else str(gate) for gate in sorted(left)]
        raise InputError(f"every gate must be in a zone; add {some(names)}")
    return tuple(tuple(gate for gate in tree.gates if gate in zone) for zone in split)


def distances(tree: Tree, sources: Iterable[int], goals: Iterable[int]) -> Array:
    """The distance from each of some vertices to each of some others."""
    parents, depths = tree.vertices["parent"], tree.vertices["depth"]
    one, other = np.meshgrid(list(sources), list(goals), indexing="ij")
    total = depths[one] + depths[other]
    while (one != other).any():  # a parent has the lower number
        one, other = (
            np.where(one > other, parents[one], one),
            np.where(other > one, parents[other], other),
        )
    return total - 2 * depths[one]  # type: ignore[no-any-return]


def cheapest_matching(costs: Array) -> list[int]:
    """The column for each row of a square table, so that their costs have the least sum."""
    import networkx as nx

    size, graph = len(costs), nx.Graph()
    for (row, column), cost in np.ndenumerate(costs):
        graph.add_edge(row, size + column, weight=float(cost))
    return [column - size for _, column in sorted(map(sorted, nx.min_weight_matching(graph)))]


def _gates_under(tree: Tree, name: Any) -> set[int]:
    if tree.labels is None:
        vertex = whole("a zone's vertex", name, 0, len(tree.vertices) - 1)
    elif (vertex := tree.vertex_numbers.get(printable(name), -1)) < 0:
        raise unknown("vertex in zones", printable(name), tree.vertex_numbers)
    gates = {tree.gate(leaf) for leaf in tree.leaves(vertex)}
    if not gates or min(gates) < vertex:
        raise InputError(
            f"a zone lists gates, or vertices on the way from the root to them; {name!r} is neither"
        )
    return gates


def _merged(clashes: Array, zones: int) -> Array:
    """Each block's zone, after joining the two zones that clash least until few enough are left."""
    owners, between = np.arange(len(clashes)), clashes.copy()
    np.fill_diagonal(between, np.inf)
    for _ in range(len(clashes) - zones):
        kept, gone = np.unravel_index(between.argmin(), between.shape)
        owners[owners == gone] = kept
        between[kept] = between[:, kept] = between[kept] + between[gone]
        between[gone] = between[:, gone] = np.inf
    return np.unique(owners, return_inverse=True)[1]


def _improved(clashes: Array, owners: Array) -> Array:
    """Move a block to another zone, or exchange two, for as long as that helps."""
    blocks, least = np.arange(len(owners)), 1e-9 * clashes.max()
    while True:
        with_zone = clashes @ np.eye(owners.max() + 1)[owners]
        moving = with_zone[blocks, owners, None] - with_zone
        exchanging = moving[:, owners] + moving[:, owners].T + 2 * clashes
        exchanging[owners[:, None] == owners] = 0
        if moving.max() > least:
            block, zone = np.unravel_index(moving.argmax(), moving.shape)
            owners[block] = zone
        elif exchanging.max() > least:
            pair = list(np.unravel_index(exchanging.argmax(), exchanging.shape))
            owners[pair] = owners[pair[::-1]]
        else:
            return owners

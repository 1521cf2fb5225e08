"""Distances from the root as whole decision steps.

Rounding each edge would add up the errors along a way. Here each vertex's own distance is
rounded, and a vertex that lands on its parent's step is merged with it. A vertex only ever gets
the whole step just below its distance or the next one, so none moves by more than one step.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence

_NOISE = 1e-6  # in steps: what adding up decimal lengths can be off by


def automatic_unit(distances: Sequence[float], deepest: int) -> float:
    """The least of 1, 2, 5, 10, 20, ... (or 0.5, 0.2, ...) that leaves `deepest` units at most."""
    least = max(distances) / deepest
    if least < 1e-290 or (least < 1 and all(float(d).is_integer() for d in distances)):
        return 1.0
    power = math.floor(math.log10(least))
    units = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return next(unit for unit in units if unit >= least * (1 - 1e-9))


def below_ring(exact: Sequence[float]) -> list[float]:
    """Steps from the root, with no junction rounded up onto the ring, where it would join two."""
    ring = int(max(exact) + 0.5 + _NOISE)
    short_of = min(ring, max(exact)) - _NOISE
    return [min(steps, max(ring - 1, 0)) if steps < short_of else steps for steps in exact]


def round_heights(
    parents: Sequence[int], exact: Sequence[float], perimeter: int | Collection[int]
) -> tuple[list[int], list[int]]:
    """Each vertex's steps from the root, and the dead ends that were kept one step long.

    Args:
        parents: Each vertex's parent, which comes before it. The root is vertex 0.
        exact: Each vertex's distance from the root, in steps.
        perimeter: Its steps from the root, or its vertices.
    """
    size, children = len(parents), Counter(parents[1:])
    heights = [int(distance + 0.5 + _NOISE) for distance in exact]
    floors = [int(distance + _NOISE) for distance in exact]

    def keep_apart(pairs: list[tuple[int, int]]) -> None:
        least = {lower: floors[upper] + 1 for upper, lower in pairs}
        for v in range(1, size):
            heights[v] = max(heights[v], heights[parents[v]], least.get(v, 0))
        for upper, _ in pairs:
            heights[upper] = floors[upper]
        for v in range(size - 1, 0, -1):
            heights[parents[v]] = min(heights[parents[v]], heights[v])

    def fork_above(vertex: int) -> int:
        vertex = parents[vertex]
        while vertex and children[vertex] == 1:
            vertex = parents[vertex]
        return vertex

    outside_from: list[float] = [perimeter if isinstance(perimeter, int) else math.inf] * size
    if not isinstance(perimeter, int):
        # Merged with the fork above it, a perimeter vertex would guard its neighbours' ways too.
        forks = [(fork_above(gate), gate) for gate in perimeter]
        keep_apart([(fork, gate) for fork, gate in forks if heights[fork] == heights[gate]])
        for v in range(1, size):
            outside_from[v] = heights[v] if v in perimeter else outside_from[parents[v]]

    # Merged with a junction from which the way goes on, a dead end would be no entrance any more.
    deepest = heights.copy()
    for v in range(size - 1, 0, -1):
        deepest[parents[v]] = max(deepest[parents[v]], deepest[v])
    stubs = [
        (parent, v)
        for v, parent in enumerate(parents)
        if deepest[v] == heights[parent] < deepest[parent] and floors[parent] >= outside_from[v]
    ]
    keep_apart(stubs)
    return heights, [v for _, v in stubs]

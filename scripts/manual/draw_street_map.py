"""Draw what becomes of an OSMnx street map, for docs/maps.md.

python scripts/manual/draw_street_map.py MAP.graphml ROOT PERIMETER_METRES OUT.png [--overwrite]
"""

import math
import sys

import networkx as nx
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from tree_defense_gym import InputError, Scenario
from tree_defense_gym.files.store import refuse_overwrite


def draw(path: str, root: str, perimeter: float) -> Figure:
    """The streets as straight lines, with those of the tree, its perimeter and its entrances."""
    streets = nx.read_graphml(path, force_multigraph=True).to_undirected()
    for *_, data in streets.edges(data=True):
        data["length"] = float(data["length"])
    tree = Scenario.load(
        path, root=root, unit="auto", perimeter_length=perimeter, spanning_tree=True
    ).tree
    place = {v: (float(data["x"]), float(data["y"])) for v, data in streets.nodes(data=True)}
    distances, ways = nx.single_source_dijkstra(streets, root, weight="length")
    kept = [way[-2:] for way in ways.values() if len(way) > 1]
    inside = [edge for edge in kept if distances[edge[1]] <= perimeter]

    figure = Figure(figsize=(8, 7), layout="constrained")
    axes = figure.subplots()
    for edges, colour, width, label in (
        (streets.edges(), "#d0d4da", 0.7, "street left out: it closes a cycle"),
        (kept, "#4a5260", 0.9, "street of the tree"),
        (inside, "#0072b2", 2.2, f"within {perimeter:g} m: inside the perimeter"),
    ):
        lines = [(place[a], place[b]) for a, b in edges]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, label=label))
    x, y = zip(*(place[name] for name in tree.leaf_numbers), strict=True)
    axes.scatter(x, y, 10, "#e69f00", zorder=3, label="entrance")
    east, north = place[root]
    axes.scatter(
        east, north, s=110, c="#0072b2", marker="^", edgecolors="white", zorder=4, label="root"
    )
    axes.set_aspect(1 / math.cos(math.radians(north)))
    axes.set_axis_off()
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel("Map data © OpenStreetMap contributors, ODbL", fontsize=8)
    return figure


if __name__ == "__main__":
    source, start, metres, out, *flags = sys.argv[1:]
    try:
        refuse_overwrite(out, flags == ["--overwrite"])
    except InputError as error:
        sys.exit(str(error))
    draw(source, start, float(metres)).savefig(out, dpi=110)

"""A small site whose streets are easy to check by hand."""

import networkx as nx

from tree_defense_gym import Scenario


def bent_site(**team):
    """Gates 100 east and south of the root. The way on from the east gate goes north, then east."""
    places = {"root": (0, 0), "e": (100, 0), "s": (0, -100), "far": (300, 200), "low": (0, -300)}
    graph = nx.Graph(crs="plane")
    graph.add_nodes_from((name, {"pos": place}) for name, place in places.items())
    graph.add_edges_from([("root", "e"), ("root", "s")], length=100)
    graph.add_edge("s", "low", length=200)
    graph.add_edge("e", "far", length=400, geometry=[(100, 0), (100, 200), (300, 200)])
    graph.add_edge("s", "e", length=400, geometry=[(0, -100), (200, -100), (200, 0), (100, 0)])
    return Scenario.from_graph(graph, root="root", unit=100, spanning_tree=True, **team)

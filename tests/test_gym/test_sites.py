"""Positions on a map, a sensor ring, and listed entrances."""

import json
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tree_defense_gym import InputError, Scenario

METRES_A_DEGREE = 111_195.08


def graph_of(*edges, **positions):
    graph = nx.MultiGraph()
    for a, b, length, *geometry in edges:
        graph.add_edge(a, b, length=length, geometry=geometry[0] if geometry else None)
    for name, values in positions.items():
        nx.set_node_attributes(graph, values, name)
    return graph


def bent_street(**more):
    """From `hall` 30 east to `corner`, and by a bend 40 on to `well`; 50 west to `mill`."""
    return graph_of(
        ("hall", "corner", 30),
        ("corner", "well", 40, "LINESTRING (50 20, 30 20, 30 0)"),
        ("hall", "mill", 50),
        x={"hall": 0, "corner": 30, "well": 50, "mill": -50},
        y={"hall": 0, "corner": 0, "well": 20, "mill": 0},
        **more,
    )


def village():
    """Three vertices on a meridian, a thousandth of a degree apart."""
    north = {"south": 48.949, "middle": 48.95, "north": 48.951}
    edges = [("middle", end, 111.2) for end in ("south", "north")]
    return graph_of(*edges, x=dict.fromkeys(north, "2.14"), y=north)


def way_to(scenario, name):
    return scenario.site.ways[scenario.tree.vertex_numbers[name]].tolist()


def test_ways_follow_the_streets_and_the_perimeter_cuts_them():
    scenario = Scenario.from_graph(bent_street(), root="hall", unit=10, perimeter_length=40)
    assert way_to(scenario, "corner~well") == [[30, 0], [30, 10]]
    assert way_to(scenario, "well") == [[30, 10], [30, 20], [50, 20]]
    assert way_to(scenario, "hall~mill") == [[0, 0], [-40, 0]]
    assert not scenario.site.on_earth
    assert len(scenario.site.streets) == 3


def test_a_way_passes_through_the_vertices_that_were_merged():
    coarse = Scenario.from_graph(bent_street(), root="well", unit=60)
    assert way_to(coarse, "mill") == [[30, 0], [0, 0], [-50, 0]]


def test_positions_change_neither_equality_nor_what_is_stored():
    placed = Scenario.from_graph(bent_street(), root="hall", unit=10, defenders=2)
    bare = graph_of(("hall", "corner", 30), ("corner", "well", 40), ("hall", "mill", 50))
    plain = Scenario.from_graph(bare, root="hall", unit=10, defenders=2)
    assert plain.site is None
    assert (placed, hash(placed), placed.to_dict()) == (plain, hash(plain), plain.to_dict())
    stored = json.loads(json.dumps(placed.to_dict(site=True)))
    for copy in (pickle.loads(pickle.dumps(placed)), Scenario.from_dict(stored), placed.alone(1)):
        assert way_to(copy, "well") == way_to(placed, "well")


@pytest.mark.parametrize(
    "damage", [{"ways": [[[0, 0], [1, 1]]]}, {"streets": [[1]]}, {"origin": "x"}, {"ways": None}]
)
def test_a_damaged_site_is_refused(damage):
    stored = Scenario.from_graph(bent_street(), root="hall", unit=10).to_dict(site=True)
    with pytest.raises(InputError, match="site is damaged"):
        Scenario.from_dict(stored | {"site": stored["site"] | damage})


def test_degrees_become_metres():
    scenario = Scenario.from_graph(village(), root="middle", unit=50)
    assert way_to(scenario, "north")[-1] == pytest.approx([0, METRES_A_DEGREE / 1000], abs=1e-3)
    east = scenario.site.to_plane([48.95], [2.141])[0]
    assert east == pytest.approx([METRES_A_DEGREE / 1000 * np.cos(np.radians(48.95)), 0], abs=1e-3)


def test_a_map_across_the_date_line_stays_in_one_piece():
    graph = graph_of(("a", "b", 222), lon={"a": 179.999, "b": -179.999}, lat={"a": 0, "b": 0})
    points = Scenario.from_graph(graph, root="a", unit=50).site.points
    assert np.ptp(points[:, 0]) == pytest.approx(METRES_A_DEGREE / 500)


def test_a_projected_map_that_kept_its_degrees_is_on_earth_with_its_bends():
    flat = bent_street()
    degrees = {
        name: {v: data[axis] / METRES_A_DEGREE for v, data in flat.nodes(data=True)}
        for name, axis in (("lon", "x"), ("lat", "y"))
    }
    scenario = Scenario.from_graph(bent_street(**degrees), root="hall", unit=10)
    assert scenario.site.on_earth
    way = np.array(way_to(scenario, "well")) - scenario.site.points[0]
    assert way == pytest.approx(np.array([[30, 0], [30, 20], [50, 20]]), abs=1e-3)


def test_lines_alone_place_the_vertices():
    graph = graph_of(("a", "b", 3, [(3, 0), (0, 0)]), ("b", "c", 4, [(3, 0), (3, 4)]))
    scenario = Scenario.from_graph(graph, root="a")
    assert scenario.site.points.tolist() == [[0, 0], [1, 0], [3, 0], [3, 4]]


def test_a_vertex_without_a_position_is_named():
    graph = bent_street()
    graph.nodes["mill"]["x"] = "unknown"
    scenario = Scenario.from_graph(graph, root="hall", unit=10)
    assert scenario.site is None
    assert any("no position" in note and "mill" in note for note in scenario.notes)


@pytest.mark.parametrize("root", ["48.9501,2.14", " 48.9501, 2.14", (48.9501, 2.14)])
def test_the_root_may_be_a_place(root):
    scenario = Scenario.from_graph(village(), root=root, unit=50)
    assert scenario == Scenario.from_graph(village(), root="middle", unit=50)
    assert "the root is middle, which is 11 m from 48.9501,2.14" in scenario.notes


def test_a_place_off_the_map_is_refused():
    with pytest.raises(InputError, match="latitude,longitude, which is the other way round"):
        Scenario.from_graph(village(), root="2.14,48.95", unit=50)
    with pytest.raises(InputError, match="no positions"):
        Scenario.from_graph(nx.path_graph(4), root="48.95,2.14")


def test_a_name_that_looks_like_a_place_is_a_name():
    graph = nx.relabel_nodes(bent_street(), {"mill": "0,0"})
    assert Scenario.from_graph(graph, root="0,0", unit=10).tree.labels[0] == "0,0"


def test_a_ring_cuts_a_cycle_twice_and_drops_the_rest():
    graph = graph_of(
        *[("hall", end, 20) for end in ("left", "right", "shed")],
        ("left", "right", 100),
        ("island", "rock", 5),
    )
    ring = Scenario.from_graph(graph, root="hall", unit=10, entrance_length=50)
    assert [*ring.tree.leaf_numbers] == ["left~right", "right~left"]
    assert ring.tree.entrances["depth"].tolist() == [5, 5]
    assert "shed" not in ring.tree.vertex_numbers
    assert ring == Scenario.from_graph(graph, root="hall", unit=10, entrance_depth=5)


def test_a_rings_entrances_lie_on_their_streets():
    ring = Scenario.from_graph(bent_street(), root="hall", unit=10, entrance_length=60)
    assert way_to(ring, "corner~well") == [[30, 0], [30, 20], [40, 20]]


def test_a_junction_just_inside_the_ring_keeps_its_entrances_apart():
    graph = graph_of(("hall", "fork", 49), ("fork", "a", 9), ("fork", "b", 9))
    assert Scenario.from_graph(graph, root="hall", unit=10, entrance_length=50).leaves == 2


@settings(max_examples=150)
@given(
    st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(1, 6)), max_size=9),
    st.integers(2, 9),
)
def test_a_ring_has_the_points_that_a_walk_in_unit_steps_finds(edges, radius):
    edges = {(min(a, b), max(a, b), length) for a, b, length in edges} | {(0, 1, 2)}
    fine = nx.Graph()
    for a, b, length in edges:
        nx.add_path(fine, [a, *[(a, b, length, i) for i in range(1, length)], b])
    points = len(nx.descendants_at_distance(fine, 0, radius))
    if not points:
        with pytest.raises(InputError, match="no point of the map"):
            Scenario.from_graph(graph_of(*edges), root=0, entrance_length=radius)
        return
    ring = Scenario.from_graph(graph_of(*edges), root=0, entrance_length=radius)
    assert ring.tree.entrances["depth"].tolist() == [radius] * points
    assert all(ring.tree.leaves(vertex) for vertex in range(len(ring.tree.vertices)))


def test_listed_entrances_are_the_only_ones():
    graph = bent_street()
    graph.add_edge("mill", "well", length=200)
    scenario = Scenario.from_graph(graph, root="hall", unit=10, entrances=["corner", "mill"])
    depths = dict(zip(scenario.tree.leaf_numbers, scenario.tree.entrances["depth"], strict=True))
    assert depths == {"corner": 3, "mill": 5}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"entrances": ["corner", "well"]}, "passes through corner"),
        ({"entrances": ["corner", "mill"], "perimeter_depth": 4}, "outside the perimeter: corner"),
        ({"entrances": ["wel"]}, "did you mean 'well'"),
        ({"entrances": "well"}, "must be a list"),
        ({"entrances": ["hall"]}, "not the root"),
        ({"entrances": ["well"], "entrance_length": 50}, "give the entrances once"),
        ({"entrance_length": 30, "perimeter_length": 30}, "no leaf lies outside the perimeter"),
        ({"entrance_length": -1}, "entrance_length"),
    ],
)
def test_entrances_that_cannot_be_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_graph(bent_street(), root="hall", unit=10, **options)

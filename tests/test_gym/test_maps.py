import pickle
import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import episode, tunnel_scenario, tunnels
from tree_defense_baselines import attack
from tree_defense_gym import InputError, Scenario, Schedule, rollout, solve_offline


@pytest.mark.parametrize("shape", [(3, 2, 1), (3, 3, 2), (4, 2, 2)])
def test_a_full_tree_given_as_a_graph_is_the_same(shape):
    depth, branching, rho = shape
    graph = nx.Graph(list(nx.balanced_tree(branching, depth).edges)[::-1])
    drawn, full = (
        Scenario.from_graph(graph, root=0, perimeter_depth=rho, dt=0.5),
        Scenario(*shape, dt=0.5),
    )
    assert drawn.is_full
    assert drawn.world.vertices.tolist() == full.world.vertices.tolist()
    assert drawn.world.entrances.tolist() == full.world.entrances.tolist()
    schedule = episode(drawn, 0)
    for policy in ("sweep", "sap", "cass", "greedy", "replan"):
        np.testing.assert_equal(
            *(rollout(s, policy, schedule).capture_times for s in (drawn, full))
        )


def test_an_uneven_tree_by_hand():
    scenario = tunnel_scenario()
    assert list(scenario.tree.leaf_numbers) == ["a1", "a2", "b1", "b2", "far"]
    assert scenario.world.entrances["lifetime"].tolist() == [8, 16, 8, 12, 20]
    assert scenario.notes == (
        "leaves that are not outside the perimeter (1) are no entrances: shed",
    )
    assert rollout(scenario, "greedy", [(0, "far")]).capture_times == pytest.approx([7 / 1.25])
    with pytest.raises(InputError, match="unknown entrance 'shed'"):
        rollout(scenario, "greedy", [(0, "shed")])


def test_a_perimeter_of_listed_vertices():
    scenario = tunnel_scenario(perimeter_depth=["a", "b3"])
    assert list(scenario.tree.leaf_numbers) == ["a1", "a2", "far"]
    assert scenario.world.entrances["lifetime"].tolist() == [8, 16, 4]


def graph_of(edges):
    return nx.Graph((a, b, {"length": float(n)}) for a, b, n in map(str.split, edges.split(", ")))


def depths(scenario):
    return {name: scenario.tree.depth(v) for name, v in scenario.tree.vertex_numbers.items()}


def test_short_legs_do_not_add_up():
    legs = ", ".join(f"s{i} s{i + 1} 1" for i in range(1, 40))
    graph = graph_of(f"hall west 40, hall s1 1, {legs}")
    scenario = Scenario.from_graph(graph, root="hall", unit=10)
    assert scenario.tree.leaf_numbers == {"s40": 0, "west": 1}
    assert scenario.tree.entrances["depth"].tolist() == [4, 4]
    assert "merges 36 vertices" in scenario.notes[0]
    assert "largest error is 5, at s5 (from 5 to 10)" in scenario.notes[0]
    for copy in (scenario, pickle.loads(pickle.dumps(scenario))):
        assert Schedule([(0, "s38")]).labelled(copy) == Schedule([(0, "s40")])
    listed = Scenario.from_graph(graph, root="hall", unit=10, perimeter_depth=["s22"])
    assert listed.world.entrances["lifetime"].tolist() == [8]


def test_what_becomes_of_each_short_entrance_is_reported():
    graph = graph_of("r a 31, a far 30, a stub 1, far x 1, far y 2, r rim 12, r shed 3")
    scenario = Scenario.from_graph(graph, root="r", unit=10)
    assert scenario.tree.entrance_numbers == {"y": 0, "x": 0, "far": 0, "stub": 1}
    rounding, kept, joined, lost, inner = scenario.notes
    assert "largest error is 8, at stub (from 32 to 40)" in rounding
    assert kept.endswith("kept one step away: stub")
    assert joined.endswith("answers to their names too: x")
    assert re.fullmatch("entrances merged away.*: rim", lost)
    assert inner.endswith("no entrances: shed")


@given(st.data(), st.integers(3, 14), st.sampled_from([1, 2]), st.booleans())
def test_no_vertex_moves_by_more_than_a_step(data, size, per_unit, listed):
    lengths = st.sampled_from([0, 0.1, 0.3, 0.45, 0.6, 1, 1.3, 2.7])
    graph = nx.DiGraph([("0", "1", {"length": data.draw(lengths)}), ("1", "far", {"length": 9})])
    for v in range(2, size):
        graph.add_edge(str(data.draw(st.integers(0, v - 1))), str(v), length=data.draw(lengths))
    scenario = Scenario.from_graph(
        graph, root="0", dt=1 / per_unit, perimeter_depth=["1"] if listed else 1
    )
    true = nx.single_source_dijkstra_path_length(graph, "0", weight="length")
    rounded = depths(scenario)
    assert max(abs(rounded[v] - true[v]) for v in graph) <= 1 / per_unit + 1e-9
    outside = nx.descendants(graph, "1") if listed else {v for v in graph if true[v] > 1 + 1e-9}
    for leaf in (v for v in graph if not graph[v]):
        if leaf in scenario.tree.entrance_numbers:
            assert leaf in outside or (not listed and true[leaf] == pytest.approx(1))
        elif leaf in outside:
            assert any("merged away" in note for note in scenario.notes)
            assert true[leaf] - (true["1"] if listed else 1) <= 1.5 / per_unit


def test_a_cycle_is_named_and_can_be_cut():
    graph = tunnels()
    graph.add_edge("a2", "a1", length=9)
    with pytest.raises(InputError, match=r"cycle a – a1 – a2 – a;.*--spanning-tree"):
        Scenario.from_graph(graph, root="hall")
    assert (
        Scenario.from_graph(graph, root="hall", perimeter_depth=2, spanning_tree=True)
        == tunnel_scenario()
    )


@pytest.mark.parametrize(
    ("edge", "options", "message"),
    [
        (None, {"root": "hal"}, "did you mean 'hall'"),
        (None, {"perimeter_depth": 7}, "no leaf lies outside"),
        (None, {"perimeter_depth": ["b", "b3"]}, "lies behind b"),
        (None, {"perimeter_depth": ["hall"]}, "not the root"),
        (None, {"unit": 0}, "unit must be"),
        (
            ("x", "y", {"length": 1}),
            {"spanning_tree": True},
            "not connected to the root hall: x, y",
        ),
        (("a", "x", {}), {}, "edge a – x is missing"),
        (("a", "x", {"length": float("nan")}), {}, "length of edge a – x"),
        (("a", "a", {"length": 1}), {}, "cycle a – a"),
    ],
)
def test_bad_graphs(edge, options, message):
    graph = tunnels()
    graph.add_edges_from([edge] if edge else [])
    with pytest.raises(InputError, match=message):
        Scenario.from_graph(graph, **{"root": "hall"} | options)


@pytest.mark.parametrize("policy", ["sweep", "sap", "cass", "greedy", "replan"])
def test_scripted_policies_catch_a_slow_intruder_on_any_map(policy):
    path = Scenario.from_graph(nx.path_graph(5), root=0, speed="1/200")
    for scenario in (
        tunnel_scenario(speed="1/200"),
        tunnel_scenario(speed="1/200", perimeter_depth=["a", "b3"]),
        path,
    ):
        for leaf in range(scenario.leaves):
            assert rollout(scenario, policy, [(3.5, leaf)]).captured == 1


def test_attack_on_a_map():
    found = attack(tunnel_scenario(), "greedy", evaluations=1500)
    assert (
        found.optimum
        == solve_offline(tunnel_scenario(), found.schedule).captured
        > 2 * found.captured
    )

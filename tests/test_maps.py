import networkx as nx
import numpy as np
import pytest

from helpers import episode, tunnel_scenario, tunnels
from tree_defense_baselines import attack
from tree_defense_gym import InputError, Scenario, rollout, solve_offline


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
        "1 leaves are not outside the perimeter, so they are no entrances: shed",
    )
    assert rollout(scenario, "greedy", [(0, "far")]).capture_times == pytest.approx([7 / 1.25])
    with pytest.raises(InputError, match="unknown entrance 'shed'"):
        rollout(scenario, "greedy", [(0, "shed")])


def test_a_perimeter_of_listed_vertices():
    scenario = tunnel_scenario(perimeter_depth=["a", "b3"])
    assert list(scenario.tree.leaf_numbers) == ["a1", "a2", "far"]
    assert scenario.world.entrances["lifetime"].tolist() == [8, 16, 4]


def test_the_largest_rounding_is_reported():
    graph = nx.Graph(
        [("r", "a", {"length": 10.9}), ("a", "b", {"length": 0.1}), ("a", "c", {"length": 4})]
    )
    scenario = Scenario.from_graph(graph, root="r", unit=4, dt=0.5)
    assert scenario.tree.vertices["depth"].tolist() == [0, 1, 2.5, 3, 3.5]
    assert "largest rounding is 1.9, on edge a – b (from 0.1 to 2)" in scenario.notes[0]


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

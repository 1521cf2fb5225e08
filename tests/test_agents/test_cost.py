"""A benchmark that would take long says so first, with a change that helps."""

import re
import warnings

import networkx as nx
import pytest

from helpers import episode
from tree_defense_agents.benchmarking.cost import warn_if_slow
from tree_defense_gym import Scenario

POLICIES = ("sweep", "sap", "cass", "greedy", "random", "replan")


def advice(scenario, episodes=200, policies=POLICIES, evaluations=None):
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        warn_if_slow(scenario, [episode(scenario, 0)] * episodes, policies, evaluations)
    return " ".join(str(warning.message) for warning in shown)


def town(**options):
    graph = nx.balanced_tree(2, 4)
    nx.set_edge_attributes(graph, 500, "length")
    return Scenario.from_graph(graph, root=0, perimeter_length=300, **options)


def test_a_map_in_metres_is_told_to_take_a_larger_unit():
    assert re.search(r"roughly \d+ minutes.*--unit auto \(the map is 2,000 units", advice(town()))
    assert not advice(town(unit="auto"))
    assert not advice(town(), policies=["sap"], evaluations=0)


@pytest.mark.parametrize("dt", [1, "1/4"])
def test_the_suggested_number_of_episodes_is_quick(dt):
    scenario = Scenario(dt=dt)
    assert not advice(scenario)
    (fewer,) = re.findall(r"--episodes (\d+)", advice(scenario, 50_000))
    assert not advice(scenario, int(fewer))
    assert "--attack-evaluations" in advice(scenario, evaluations=10**7)

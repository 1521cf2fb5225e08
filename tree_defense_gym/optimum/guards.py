"""A plan that needs no search: stand guard at the gates."""

import numpy as np

from tree_defense_gym.kernels.geometry import way_to_gate
from tree_defense_gym.kernels.records import Array
from tree_defense_gym.optimum.plan import Plan, TeamPlan
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.tree import Tree


def guard_busiest_gates(scenario: Scenario, releases: Array) -> Plan | TeamPlan:
    """Stand where most intruders are headed: a fair plan for a flood too big to search."""
    tree, end = scenario.tree, releases["time"][-1] + scenario.lifetime
    headed = np.bincount(tree.entrances["gate"][releases["leaf"]], releases["count"])
    busiest = np.argsort(-headed, kind="stable")[: min(scenario.defenders, (headed > 0).sum())]
    plans, idle = [Plan()] * scenario.defenders, dict(enumerate(scenario.starts))
    for gate in busiest.tolist():
        way, m = min((_distance(tree, start, gate), m) for m, start in idle.items())
        plans[m] = Plan([(max(end, way), tree.depth(gate), tree.leaves(gate)[0])])
        del idle[m]
    return TeamPlan(plans) if len(plans) > 1 else plans[0]


def _distance(tree: Tree, start: int, gate: int) -> float:
    fork, leaf = start, tree.leaves(gate)[0]
    while leaf not in tree.leaves(fork):
        fork = tree.parent(fork)
    return way_to_gate(tree.depth(start), tree.depth(fork), tree.depth(gate))

"""How many defenders a site needs: the lower bound, its lure, and the proofs by size."""

import math
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, count, pairwise, product

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tree_defense_baselines import Patrol, attack, best_limit, certify
from tree_defense_baselines.guarantees.gates import gates_of
from tree_defense_baselines.guarantees.team_patrols import ZoneProofs
from tree_defense_baselines.guarantees.zone_search import best_zones
from tree_defense_baselines.toolkit import defenders_needed, patrols_by_size
from tree_defense_gym import Scenario, rollout, solve_offline


@st.composite
def sites(draw):
    """A small tree with up to five gates, and its graph of places, a step apart."""
    graph, inner = nx.Graph(), draw(st.integers(1, 4))
    for vertex in range(1, inner):
        graph.add_edge(vertex, draw(st.integers(0, vertex - 1)), length=draw(st.integers(1, 2)))
    gates = [f"gate {i}" for i in range(draw(st.integers(1, 5)))]
    for gate in gates:
        graph.add_edge(gate, draw(st.integers(0, inner - 1)), length=draw(st.integers(1, 2)))
        graph.add_edge(gate, f"{gate} door", length=draw(st.integers(1, 2)))
    speed = draw(st.sampled_from(["1/4", "1/3", "2/5", "1/2", "3/4"]))
    places = nx.Graph()
    for one, other, length in graph.edges.data("length"):
        nx.add_path(places, [one, *((one, other, i) for i in range(1, length)), other])
    lives = {gate: graph[gate][f"{gate} door"]["length"] / Fraction(speed) for gate in gates}
    return Scenario.from_graph(graph, root=0, perimeter_depth=gates, speed=speed), places, lives


@settings(max_examples=60)
@given(sites())
def test_both_sizes_agree_with_a_search_over_all_placings_and_all_zones(site):
    scenario, places, lives = site
    away = dict(nx.all_pairs_shortest_path_length(places))
    holds = {p: frozenset(g for g in lives if away[p][g] + 1 <= lives[g]) for p in places}
    holds |= {f"{gate} door": holds[f"{gate} door"] | {gate} for gate in lives}

    def survives_every_lure(size):
        """For each gate, some placing has a defender at or beyond it, and every gate in reach."""
        others = [*combinations_with_replacement({*holds.values()}, size - 1)]
        return all(
            any(len(holds[p].union(*rest)) == len(lives) for p in near for rest in others)
            for near in ([gate, f"{gate} door"] for gate in lives)
        )

    def has_zones(size):
        clashes = [
            (g, h) for g, h in combinations(lives, 2) if not (g in holds[h] and h in holds[g])
        ]
        splits = (dict(zip(lives, z, strict=True)) for z in product(range(size), repeat=len(lives)))
        return any(all(zone[g] != zone[h] for g, h in clashes) for zone in splits)

    expected = [next(filter(works, count(1))) for works in (survives_every_lure, has_zones)]
    assert [*defenders_needed(scenario)] == expected


@settings(max_examples=40)
@given(sites(), st.data())
def test_the_lure_beats_every_team_below_the_bound_wherever_it_starts(site, data):
    scenario = site[0]
    at_least, _ = defenders_needed(scenario)
    assert best_limit(scenario.with_team(max(at_least, 2))).ratio == 1
    if at_least > 1:
        vertex = st.integers(0, len(scenario.tree.vertices) - 1)
        team = scenario.with_team(starts=[data.draw(vertex) for _ in range(at_least - 1)])
        policy = data.draw(st.sampled_from(["greedy", "guard"]))
        schedule = best_limit(team).schedule_against(policy)
        captured = rollout(team, policy, schedule).captured
        assert solve_offline(team, schedule).captured >= max(10**6 * captured, 1)


@pytest.mark.parametrize(
    ("arguments", "sizes"),
    [
        ((3, 2, 1, "1/4"), (1, 1)),
        ((3, 2, 2, "1/3"), (2, 2)),
        ((3, 2, 2, "1/2"), (3, 4)),
        ((3, 3, 2, "1/4"), (2, 3)),
        ((3, 2, 2, "2/5", "1/2"), (2, 2)),
    ],
)
def test_the_sizes_of_full_trees(arguments, sizes):
    assert defenders_needed(Scenario(*arguments)) == sizes


def test_attack_plays_the_lure_against_a_team():
    found = attack(Scenario(3, 2, 2, "1/2", starts=[1, 2]), "greedy", evaluations=1, max_burst=999)
    assert found.ratio >= 999


def test_one_more_defender_never_proves_less_even_if_its_search_does_worse(monkeypatch):
    site, search = Scenario(3, 2, 2, "1/3"), ZoneProofs.best

    def unlucky(self, starts, *arguments, **options):
        found = search(self, starts, *arguments, **options)
        share = found.share / (2 if len(starts) == 3 else 1)
        return Patrol(found.scenario, (), share, team=found.team)

    monkeypatch.setattr(ZoneProofs, "best", unlucky)
    patrols = [*patrols_by_size(site, seconds=0.4)]
    assert [patrol.scenario.defenders for patrol in patrols] == [1, 2, 3, 4]
    assert all(smaller.share <= larger.share for smaller, larger in pairwise(patrols))
    assert (patrols[0].ratio, patrols[-1].ratio) == (math.inf, 1)


def test_a_zone_that_is_not_the_worst_is_merged_to_relieve_one_that_is():
    # The gates a and b prove a ratio of 4 together, and any other pair only 6.
    graph = nx.Graph([("fork", end, {"length": 1}) for end in ("hall", "a", "b")])
    graph.add_weighted_edges_from([("hall", gate, 2) for gate in "cde"], "length")
    graph.add_weighted_edges_from([(g, f"{g} door", 1 + (g > "b")) for g in "abcde"], "length")
    gates = gates_of(Scenario.from_graph(graph, root="hall", perimeter_depth=2))
    ratios = {1: 1.0, 2: 6.0, 3: 9.0, 4: 12.0, 5: 15.0}
    close = {i for i, v in enumerate(gates.vertices) if gates.tree.labels[v] in "ab"}
    far = sorted(set(range(5)) - close)

    def weigh(job, expected):
        return 4.0 if job[0] == close else ratios.get(len(job[0]), 1.0)

    given = [*([gate] for gate in close), far[:1], far[1:]]
    assert close in best_zones(gates, [None] * 4, given, {}, weigh, lambda: True, 0)


def test_a_team_proves_no_less_than_the_shipped_patrol_of_one():
    team = Scenario(3, 3, 1, "2/5", defenders=2)
    assert certify(team, seconds=0.001).share >= certify(team.with_team()).share

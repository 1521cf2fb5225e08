import csv
import shutil
from itertools import combinations

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from distributed import LocalCluster

from helpers import DATA, strict_json, tunnel_scenario, tunnels
from tree_defense_agents import Suite, Workers, benchmark, load_results, load_suite, run_suite
from tree_defense_agents.agent import Agent
from tree_defense_agents.benchmarking.identity import identity
from tree_defense_agents.learned_adversary import LearnedAdversary
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_baselines import ScheduleClass, attack
from tree_defense_cli.options import ArrivalFlags, ScenarioFlags
from tree_defense_gym import (
    DOWN,
    WAIT,
    InputError,
    Scenario,
    Schedule,
    make_policy,
    ratio,
    rollout,
    solve_offline,
)
from tree_defense_gym.arrivals import Poisson
from tree_defense_gym.toolkit import RowSolver, paper_bounds, sweep_safe_speed

TEAM = Scenario(3, 2, 2, "1/3", defenders=2)
QUICK = "--episodes 3 --attack-evaluations 0 --jobs 1"


class Posts:
    """Each defender goes down its own child of the root, to the first gate there."""

    def reset(self, scenario):
        pass

    def act_team(self, views):
        return [(DOWN + m, DOWN, WAIT)[int(view.depth)] for m, view in enumerate(views)]


class FickleSecond(Posts):
    """Only the second defender is random, and does not say so."""

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def act_team(self, views):
        return [super().act_team(views[:1])[0], int(self.rng.integers(4))]


def ratio_on(scenario, policy, schedule):
    best = solve_offline(scenario, schedule)
    assert best.exact
    return ratio(best.captured, rollout(scenario, policy, schedule).captured)


def write_site(path):
    graph = tunnels()
    for number, name in enumerate(graph):
        graph.nodes[name].update(x=number % 3, y=number // 3)
    nx.write_graphml(graph, path)
    return path


@pytest.mark.parametrize(
    ("flags", "stored", "starts"),
    [
        ({"defenders": 3}, {}, (0, 0, 0)),
        ({"preset": ["Team"]}, {}, (0, 0)),
        ({"preset": ["Team"], "starts": ["1", "2", "0"]}, {}, (1, 2, 0)),
        ({"defenders": 2}, {"defenders": 2, "starts": [1, 2]}, (1, 2)),
        ({"defenders": 3}, {"defenders": 2, "starts": [1, 2]}, (0, 0, 0)),
        ({"starts": ["4"]}, {"defenders": 2, "starts": [1, 2]}, (4,)),
    ],
)
def test_the_team_flags_go_over_a_preset_and_stored_settings(flags, stored, starts):
    assert ScenarioFlags(**flags).over(stored).scenario().starts == starts


def test_starts_go_by_name_on_a_map_and_on_a_stored_one(tmp_path):
    expected = tunnel_scenario(starts=["b", "a"])
    site = {"map": write_site(tmp_path / "site.graphml"), "root": "hall", "perimeter_depth": 2}
    assert ScenarioFlags(**site, starts=["b", "a"]).scenario() == expected
    assert ScenarioFlags(starts=["b", "a"]).scenario(tunnel_scenario()) == expected


def test_a_team_preset_brings_its_rate_unless_another_is_given():
    flags = ScenarioFlags(preset=["Team"])
    assert ArrivalFlags().settings(TEAM, flags)["arrivals"]["rate"] == 1
    assert ArrivalFlags(rate=2).settings(TEAM, flags)["arrivals"]["rate"] == 2
    assert ArrivalFlags(arrivals="periodic").settings(TEAM, flags) == {
        "arrivals": {"name": "periodic"}
    }


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("bounds --defenders 2 --start 1", "each of the 2 defenders, not for 1"),
        ("bounds --start hall", "a vertex's number"),
        ("bounds --start 15", "a start must be"),
        ("bounds --map site.graphml --root hall --start c", "unknown start"),
        ("bounds --entrance a1", "--entrance is for maps"),
        ("bounds --map site.graphml --root hall --entrance a1 --entrance-depth 3", "only one of"),
        ("benchmark --defenders 2 --defenders 3", "only --suite takes several"),
        ("benchmark --suite --defenders 3 --start 1", "one vertex for each defender"),
        ("figures --defenders 2", "one defender who starts at the root"),
        ("figures --start 1", "one defender who starts at the root"),
    ],
)
def test_bad_flags_are_refused(cli, tmp_path, command, message):
    write_site(tmp_path / "site.graphml")
    assert message in cli(command, status=2)


@pytest.mark.parametrize("team", [{"defenders": 2}, {"starts": [1]}])
def test_no_theorem_applies_beyond_one_defender_at_the_root(cli, team):
    for speed in ("1/40", "2/5", "9/10"):
        assert any(bound.applies for bound in paper_bounds(Scenario(3, 3, 1, speed)))
        assert not any(bound.applies for bound in paper_bounds(Scenario(3, 3, 1, speed, **team)))
    assert sweep_safe_speed(Scenario(**team)) is None


def test_bounds_and_tables_send_a_team_that_is_too_small_to_team_size(cli):
    printed = cli("bounds --preset TeamUneven --defenders 2")
    assert "one defender who starts at the root" in printed
    assert "IV.2" not in printed
    assert "tree-defense team-size" in printed
    table = cli("benchmark --preset TeamUneven --defenders 2 --policy greedy", QUICK)
    assert "tree-defense team-size" in table


def test_a_teams_table_is_against_the_teams_optimum(cli, tmp_path):
    policies = f"--policy sap --policy posts={__name__}:Posts --policy guard"
    printed = cli("benchmark --preset Team --out team", policies, QUICK, "--attack-evaluations 40")
    assert "sap (zones)" in printed
    assert "posts (zones)" not in printed
    assert "paper's claim " not in printed

    episodes = draw_episodes(TEAM, Poisson(rate=1), 100, Split.TEST, 0, 3)
    rows = load_results(tmp_path / "team")["rows"]
    for row, policy in zip(rows, ("zones:policy=sap", Posts, "guard"), strict=True):
        assert row["exact"]
        assert row["optimum"] == sum(solve_offline(TEAM, each).captured for each in episodes)
        assert row["captured"] == sum(rollout(TEAM, policy, each).captured for each in episodes)
        assert row["claim"] is row["limit"] is None
        assert len(row["attack"]["policy_play"]["routes"]) == 2
        (saved,) = (tmp_path / "team" / "worst").glob(f"*-{row['policy']}.csv")
        assert ratio_on(TEAM, policy, Schedule.load(saved, TEAM)) == float(row["worst_found"])
    assert rows[2]["worst_found"] <= rows[2]["proven"] <= 6.76
    with (tmp_path / "team" / "results.csv").open() as table:
        marks = [(row["defenders"], row["by_zones"]) for row in csv.DictReader(table)]
    assert marks == [("2", "True"), ("2", "False"), ("2", "False")]


@pytest.mark.parametrize("starts", [[0, 0], [3, 6], [5]])
def test_an_exhaustive_attack_finds_the_worst_of_its_class(starts):
    scenario = Scenario(3, 2, 2, "1/3", starts=starts)
    found = attack(scenario, "greedy", exhaustive=ScheduleClass(2, until=3, step=3))
    slots = [(time, leaf) for time in (0, 3) for leaf in range(8)]
    every = [Schedule(chosen) for size in (1, 2) for chosen in combinations(slots, size)]
    assert found.exhausted
    assert found.ratio == max(ratio_on(scenario, "greedy", each) for each in every)


def test_an_exhaustive_attack_claims_nothing_when_optima_are_not_proven(monkeypatch):
    monkeypatch.setattr(RowSolver, "solve", lambda self, releases, sizes, *_: sizes > 1)
    found = attack(TEAM, Posts, exhaustive=ScheduleClass(2, until=0))
    assert found.exhausted is None
    assert "not exhausted" in found.notes[0]


def test_an_attack_notices_chance_in_any_defender():
    assert attack(TEAM, FickleSecond, exhaustive=ScheduleClass(1, until=0)).stochastic


def test_an_attack_lures_a_team_that_is_too_small():
    scenario = Scenario(3, 2, 2, "1/2", defenders=2)
    found = attack(scenario, "guard", evaluations=1, max_burst=1000)
    assert found.ratio == ratio_on(scenario, "guard", found.schedule) > 100


def test_a_suite_plays_each_size_of_team_as_a_benchmark_would(cli, tmp_path):
    command = "benchmark --suite --preset Team --defenders 1 --defenders 2 --arrivals poisson"
    printed = cli(command, "--policy greedy --out suite", QUICK)
    assert "TreeDefenseTeam-v0 with 1 defender, poisson" in printed
    assert "TreeDefenseTeam-v0, poisson" in printed
    rows = load_suite(tmp_path / "suite")["rows"]
    for size, row in enumerate(rows, 1):
        settings = {"arrivals": Poisson(rate=1), "episodes": 3, "attack_evaluations": 0}
        (alone,) = benchmark(TEAM.with_team(size), ["greedy"], **settings)["rows"]
        assert row["defenders"] == size
        assert (row["captured"], row["optimum"]) == (alone["captured"], alone["optimum"])
    with (tmp_path / "suite" / "suite.csv").open() as table:
        assert [row["best_possible_lower"] == "inf" for row in csv.DictReader(table)] == [1, 0]
    moved = command.replace("--defenders 1 --defenders 2", "--start 1 --start 2")
    assert "differs in" in cli(moved, "--policy greedy --out suite", QUICK, status=2)


def test_a_suite_trains_one_network_for_the_whole_team(tmp_path):
    suite = Suite(["TreeDefenseTeam-v0"], ["poisson"], ["greedy"], 2, 0, 0, ["ppo"], 3, 1)
    _, trained = run_suite(suite, tmp_path, Workers(jobs=1))["rows"]
    agents = [make_policy(folder) for folder in (tmp_path / "agents").iterdir()]
    assert [agent.for_team for agent in agents] == [True] * 3
    episodes = draw_episodes(TEAM, Poisson(rate=1), 100, Split.TEST, 0, 2)
    captured = [rollout(TEAM, agent, episode).captured for agent in agents for episode in episodes]
    assert trained["captured"] == pytest.approx(sum(captured) / 3)


def test_a_cluster_gives_a_team_the_same_suite(tmp_path):
    suite = Suite(["TreeDefenseTeam-v0"], ["waves"], ["sap"], 2, 0, 20, starts=[3, 6])
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    local |= {"protocol": "tcp://", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        there = run_suite(suite, tmp_path / "there", Workers(cluster=cluster.scheduler_address))
    assert there["rows"] == run_suite(suite, tmp_path / "here")["rows"]


def test_a_learned_adversary_plays_against_a_team():
    env = gym.make("TreeDefenseAdversary-v0", scenario=TEAM, defender="greedy")
    schedule, info = LearnedAdversary([]).play(env, 0)
    assert info["ratio"] == ratio_on(TEAM, "greedy", schedule)


def test_a_suite_refuses_a_team_that_is_no_list():
    with pytest.raises(InputError, match="must be a list"):
        Suite(defenders=2)


def test_a_stored_team_suite_goes_on_from_its_cells(cli, tmp_path, monkeypatch):
    folder = shutil.copytree(DATA / "v3" / "suite", tmp_path / "suite")
    stored = load_suite(folder)["rows"]
    monkeypatch.delattr("tree_defense_agents.benchmarking.suite.average_cell")
    suite = Suite(["TreeDefenseTeam-v0"], ["poisson"], ["greedy"], 2, 0, 0, defenders=[3])
    (row,) = run_suite(suite, folder)["rows"]
    assert (row["defenders"], row["captured"]) == (3, stored[0]["captured"])
    assert "greedy (zones)" in cli("report", DATA / "v3" / "results.json", "--out report.html")


def test_positions_reach_the_results_and_change_no_figure(cli, tmp_path):
    site = "--map site.graphml --root hall --perimeter-depth 2 --start a --start b --policy greedy"
    write_site(tmp_path / "site.graphml")
    printed = strict_json(cli("benchmark", site, QUICK, "--out with --json"))
    stored = load_results(tmp_path / "with")
    scenario, bare = Scenario.from_dict(stored["scenario"]), tunnel_scenario(starts=["a", "b"])
    assert scenario.site is not None
    assert printed["scenario"] == bare.to_dict()
    assert benchmark(bare, ["greedy"], episodes=3, attack_evaluations=0)["rows"] == stored["rows"]
    for name in ("sweep", "zones:policy=sweep"):
        assert (found := identity(make_policy(name), scenario))
        assert found == identity(make_policy(name), bare)


def test_a_run_goes_by_its_algorithm_and_seed_or_by_the_users_name(cli, tmp_path):
    shipped = make_policy("ppo")
    config = {"algorithm": "dqn", "robust": False, "seed": 7}
    agent = Agent(shipped.layers, shipped.observation, shipped.masked, {"config": config})
    folders = ["runs/20260101-120000", "runs/20260101-130000", "runs/mine", "lr=1"]
    for folder in folders:
        agent.save(tmp_path / folder)
    agent.training = {"config": config | {"name": "bold"}}
    folders.append("runs/20260101-140000")
    agent.save(tmp_path / folders[-1])
    policies = [f"--policy {text}" for text in (*folders, f"best={folders[0]}")]
    printed = cli("benchmark --out out", *policies, QUICK)
    names = [line.split("  ")[0] for line in printed.splitlines()[5:11]]
    assert names == ["dqn seed 7", "dqn seed 7 #2", "runs/mine", "lr=1", "bold", "best"]
    assert "dqn seed 7 #2 is the run in runs/20260101-130000" in printed
    assert "dqn seed 7" in (tmp_path / "out" / "report.html").read_text()
    assert [row["policy"] for row in load_results(tmp_path / "out")["rows"]] == [*folders, "best"]

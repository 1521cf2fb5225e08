"""A team's shared network: what it sees, how it plays and is stored, and its training."""

import json
import pickle

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from helpers import DATA, episode, run_python, tunnel_scenario
from tree_defense_agents import Agent, TrainConfig, train
from tree_defense_agents.agent import TeamAgent
from tree_defense_agents.any_tree_network.compiled import score_actions, with_team_inputs
from tree_defense_agents.any_tree_network.features import TEAM_PLACE, TEAM_TARGET
from tree_defense_agents.any_tree_network.module import MessageModule
from tree_defense_agents.any_tree_network.policy import IntruderPolicy
from tree_defense_agents.any_tree_network.teammates import look
from tree_defense_agents.shipped import general, team
from tree_defense_agents.torch_layers import layers_of
from tree_defense_agents.training.rollouts.practice import ask_planner, try_other_actions
from tree_defense_agents.training.run import read_config
from tree_defense_agents.vec_env import TreeDefenseTeamVecEnv
from tree_defense_baselines import Shield, proven_ratio
from tree_defense_baselines.toolkit import to_rows
from tree_defense_gym import (
    DOWN,
    UP,
    WAIT,
    InputError,
    Scenario,
    Schedule,
    make_policy,
    rollout,
    team_observations,
)
from tree_defense_gym.compiled import listed
from tree_defense_gym.toolkit import team_arrays

PAIR = Scenario(3, 2, 2, "1/3", defenders=2)
ON_A_MAP = tunnel_scenario(speed="1/3", dt="1/2", starts=["hall", "shed", "b3"])
SMALL = {"envs": 2, "validation_episodes": 2, "horizon": 20}


def untrained(rows=6):
    torch.manual_seed(0)
    module = MessageModule(32, 2, team=True)
    layers = layers_of(module.layers)
    return module, TeamAgent(layers, "intruders", architecture="messages", rows=rows)


class Watched:
    """Plays a policy through Python, and keeps the views of each decision."""

    def __init__(self, policy):
        self.inner, self.seen = make_policy(policy), []
        self.reset = self.inner.reset

    def act_team(self, views):
        self.seen.append(views)
        return self.inner.act_team(views)


def views_of(scenario, policy, schedule):
    rollout(scenario, watched := Watched(policy), schedule)
    return watched.seen


def captured(scenario, policy, episodes, rate=1.0, horizon=100):
    schedules = [episode(scenario, seed, rate, horizon) for seed in range(episodes)]
    return make_policy(policy).play_rows(scenario, *to_rows(scenario, schedules))


def sight(agent, views, actions):
    """The network, after the next defender has looked."""
    scenario, (states, rows) = views[0].scenario, team_arrays(views)
    memory = agent._network(scenario, max(rows.shape[1], agent.rows))
    memory.actions[: len(actions)] = actions
    network = memory.network
    look(scenario.world, states, rows, memory.actions, len(actions), memory.mates, network.seen)
    return network


def test_a_defender_sees_what_those_before_it_chose():
    agent, schedule = untrained(rows=3)[1], Schedule([(0, 0, 4), (0, 7, 8)])
    views = views_of(Scenario(3, 2, 1, "1/4", defenders=2), agent, schedule)[0]

    def shown(*actions):
        seen = sight(agent, views, actions).seen
        counts = seen[listed.HEADER + listed.COUNT :: listed.COLUMNS][:2]
        others = seen[listed.size(3) + TEAM_PLACE :: TEAM_TARGET][:2]
        return seen[listed.WIDEST_WAY], counts.tolist(), others.tolist()

    # What falls to the teammate counts for a quarter, and the way down is the one that it left.
    assert shown(DOWN) == (DOWN + 1, [1, 8], [1, 0])
    assert shown(DOWN + 1) == (DOWN, [4, 2], [0, 1])


def test_a_defender_does_not_see_what_a_teammate_is_about_to_capture():
    scenario, agent = Scenario(2, 2, 1, "1/4", starts=[1, 1]), untrained()[1]
    views = views_of(scenario, agent, Schedule([(0, 0, 5)]))[0]
    for action, present in ((DOWN, 0), (DOWN + 1, 1), (WAIT, 1)):
        assert sight(agent, views, [action]).seen[listed.HEADER + listed.PRESENT] == present


@pytest.mark.parametrize("scenario", [PAIR, ON_A_MAP])
def test_the_compiled_team_scores_as_its_torch_twin_does(scenario):
    module, agent = untrained(rows=20)
    for views in views_of(scenario, agent, episode(scenario, 0, 1.0, 15)):
        actions = agent.act_team(views)
        for m, action in enumerate(actions):
            network = sight(agent, views, actions[:m])
            assert score_actions(network) == action
            assert views[m].action_masks()[action]
            expected = module(torch.tensor(network.seen[None]), scenario.branching + 2)
            assert network.scores == pytest.approx(expected[0].detach().numpy(), abs=1e-5)


@pytest.mark.parametrize("scenario", [PAIR, ON_A_MAP, Scenario()])
@pytest.mark.parametrize("rows", [2, 16])
def test_a_team_plays_alike_in_python_and_compiled_in_a_crowd_or_not(scenario, rows):
    agent = untrained(rows)[1]
    schedules = [episode(scenario, seed, 1.0, 30) for seed in range(3)]
    slowly = [rollout(scenario, Watched(agent), schedule).captured for schedule in schedules]
    assert captured(scenario, pickle.loads(pickle.dumps(agent)), 3, 1.0, 30).tolist() == slowly


def test_in_a_crowd_the_team_is_replan():
    scenario, agent = Scenario(4, 2, 2, "1/4", defenders=2), untrained(rows=2)[1]
    views = views_of(scenario, agent, Schedule([(0, leaf) for leaf in (0, 1, 14, 15)]))[0]
    assert sorted(agent.act_team(views)) == [DOWN, DOWN + 1]
    assert agent.act_team(views) == make_policy("replan").act_team(views)
    with pytest.raises(InputError, match="call act_team"):
        agent.act(views[0])


def test_general_with_inputs_for_teammates_plays_alone_as_it_did():
    widened = TeamAgent(with_team_inputs(general().layers), "intruders", architecture="messages")
    assert (captured(Scenario(), widened, 3) == captured(Scenario(), general(), 3)).all()


def test_the_planner_and_a_rollout_price_a_miss_by_what_the_team_loses():
    # At time 1 the burst has 1 left, and is lost unless someone at the root goes down at once.
    scenario, rng = Scenario(2, 2, 1, "2/3", defenders=2), np.random.default_rng(0)
    for practise, settings in ((ask_planner, [1.0, 8]), (try_other_actions, [])):
        rows = to_rows(scenario, [Schedule([(0.5, 0, 7)])] * 600)
        seen, _, costs = practise(scenario, untrained()[1], rows, 3_600, rng, *settings)
        more = seen[:, listed.size(6) :]
        urgent = (seen[:, listed.OWN_DEPTH] == 0) & (seen[:, listed.HEADER + listed.TIME_LEFT] == 1)
        is_last_hope = urgent & (more[:, TEAM_PLACE + 2] == 1)
        gaps = costs[is_last_hope, WAIT] - costs[is_last_hope, DOWN]
        assert len(gaps := gaps[~np.isnan(gaps)]) > 5
        assert gaps == pytest.approx(7, abs=0.5)
        assert np.isnan(costs[urgent, UP]).all()


def test_the_command_trains_a_team_that_learns_and_resumes(cli, tmp_path):
    (tmp_path / "small.toml").write_text(
        "hidden = [32]\nvalidation_episodes = 4\n[hyperparameters]\nimitation_share = 1\n"
    )
    cli("train --preset Team --config small.toml --steps 24000 --name ours --out run")
    cli("train --resume --out run --steps 25000")
    config, agent = read_config(tmp_path / "run"), make_policy(tmp_path / "run")
    assert (config.algorithm, config.scenario, config.steps) == ("rollouts", PAIR, 25_000)
    assert agent.training["config"]["name"] == "ours"
    assert captured(PAIR, agent, 10).sum() > 0.95 * captured(PAIR, "replan", 10).sum()


def test_a_mixture_varies_the_team():
    parts = [{"defenders": [1, 3], "vertices": 10}, {"scenario": PAIR}]
    config = TrainConfig(mixture=[*parts, {"scenario": Scenario(), "defenders": 4}])
    assert TrainConfig.from_dict(json.loads(json.dumps(config.to_dict()))) == config
    sizes = [task.scenario.defenders for task in config.tasks().draw(np.random.default_rng(0), 30)]
    assert [set(sizes[first : first + 10]) for first in (0, 10, 20)] == [{1, 3}, {2}, {4}]
    assert config.for_team
    assert not TrainConfig(mixture=[{"defenders": 1}]).for_team


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenario": PAIR, "robust": True}, "--robust is for one defender"),
        ({"scenario": PAIR, "algorithm": "ppo", "start": "general"}, "only by --algorithm roll"),
        ({"mixture": [{"defenders": [1, 2]}], "algorithm": "ppo"}, "only by --algorithm rollouts"),
        ({"scenario": PAIR, "start": "ppo"}, "an MLP for one defender"),
        ({"start": "team"}, "is for a team"),
        ({"mixture": [{"defenders": [2, 0]}]}, "defenders must"),
        ({"mixture": [{"scenario": ON_A_MAP, "defenders": 2}]}, "its scenario has starts"),
        ({"shield": True, "algorithm": "rollouts"}, "not by rollouts"),
        ({"shield": True, "robust": True}, "not by robust"),
        ({"shield": True, "mixture": [{}]}, "not on a mixture"),
        ({"shield": True, "scenario": Scenario(3, 2, 2, "1/2")}, "no finite ratio"),
        ({"name": "two\nlines"}, "one line"),
    ],
)
def test_what_cannot_be_trained_is_refused_and_leaves_no_folder(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(TrainConfig.from_dict(settings), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_sb3_policy_for_one_defender_refuses_a_team():
    env = TreeDefenseTeamVecEnv(1, observation="intruders", scenario=PAIR.with_team(3))
    with pytest.raises(InputError, match="for one defender"):
        PPO(IntruderPolicy, env)


@pytest.mark.parametrize(("scenario", "algorithm"), [(Scenario(), "maskable-ppo"), (PAIR, "")])
def test_an_agent_trained_behind_the_shield_plays_behind_it(scenario, algorithm, tmp_path):
    rates = {"hyperparameters": {"batch_size": 64}, "hidden": [8], "algorithm": algorithm}
    (point,) = train(TrainConfig(scenario, shield=True, steps=64, **SMALL | rates), tmp_path)
    loaded = make_policy(tmp_path)
    assert type(loaded) is Shield
    assert proven_ratio(loaded, scenario) == proven_ratio(make_policy("guard"), scenario)
    assert point["validation_ratio"] < proven_ratio(loaded, scenario)
    assert read_config(tmp_path).shield


def test_a_shared_mlp_acts_on_the_rows_that_the_envs_show():
    views = views_of(PAIR, "replan", episode(PAIR, 0, 1.0, 15))
    weight = np.random.default_rng(0).normal(size=(4, team_observations(views[0]).shape[1]))
    agent = TeamAgent([(weight, np.zeros(4))])
    for now in views:
        assert agent.act_team(now) == (team_observations(now) @ weight.T).argmax(1).tolist()
    for other in (PAIR.with_team(3), PAIR.with_team(1)):
        with pytest.raises(InputError, match="another size of team"):
            agent.reset(other)


def test_a_stored_agent_of_version_3_plays_as_it_did(tmp_path):
    stored = make_policy(DATA / "v3" / "agent")
    assert (type(stored), type(stored.policy)) == (Shield, TeamAgent)
    assert captured(PAIR, stored.policy, 1).sum() == stored.policy.training["captured"] > 0
    for kind, version in ((stored.policy, 3), (general(), 2), (make_policy("ppo"), 1)):
        kind.save(tmp_path, overwrite=True)
        assert json.loads((tmp_path / "agent.json").read_text())["version"] == version
        assert type(make_policy(tmp_path)) is (TeamAgent if version == 3 else Agent)


def test_team_is_ahead_of_replan_on_the_team_default():
    lead = captured(PAIR, team(), 600) - captured(PAIR, "replan", 600)
    assert lead.mean() > 2 * lead.std() / len(lead) ** 0.5


@pytest.mark.parametrize("scenario", [ON_A_MAP, Scenario(3, 3, 2, defenders=5), Scenario()])
def test_team_is_close_to_replan_with_any_team_on_any_tree(scenario):
    assert captured(scenario, team(), 10).sum() > 0.97 * captured(scenario, "replan", 10).sum()


def test_team_needs_no_torch():
    code = (
        "import sys; from tree_defense_gym import *;"
        "played = rollout(Scenario(defenders=2), 'team', [(0, 0), (0, 7)]);"
        "print(played.captured, 'torch' in sys.modules)"
    )
    assert run_python(code).split() == ["2", "False"]

"""The network that fits any tree, and its training."""

import json
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from helpers import DATA, episode, run_python, tunnel_scenario
from tree_defense_agents import Agent, TrainConfig, train
from tree_defense_agents.any_tree_network.compiled import NEVER
from tree_defense_agents.any_tree_network.module import MessageModule, _describe
from tree_defense_agents.any_tree_network.policy import IntruderPolicy
from tree_defense_agents.shipped import general
from tree_defense_agents.torch_layers import layers_of
from tree_defense_agents.training.rollouts.practice import ask_planner, try_other_actions
from tree_defense_agents.training.run import read_config
from tree_defense_agents.vec_env import TreeDefenseVecEnv
from tree_defense_baselines.adversaries.scoring import to_rows
from tree_defense_gym import DOWN, UP, WAIT, InputError, Scenario, Schedule, make_policy, rollout
from tree_defense_gym.envs.defender import TreeDefenseEnv
from tree_defense_gym.kernels import defenders

TREES = [Scenario(), Scenario(3, 5, 1, dt="1/2"), tunnel_scenario(speed="1/8")]
SMALL = {"envs": 4, "validation_episodes": 4, "horizon": 20}


def untrained(rows=6):
    torch.manual_seed(0)
    module = MessageModule(32, 2)
    return module, Agent(layers_of(module.layers), "intruders", architecture="messages", rows=rows)


def wander(scenario, steps=60, rows=6):
    env = TreeDefenseEnv(scenario=scenario, observation="intruders", rows=rows)
    env.reset(seed=0)
    for action in np.random.default_rng(0).integers(scenario.branching + 2, size=steps):
        yield env.step(action)[0], env.view()


def captured(scenario, policy, episodes):
    rows = to_rows(scenario, [episode(scenario, seed) for seed in range(episodes)])
    return make_policy(policy).play_rows(scenario, *rows).sum()


@pytest.mark.parametrize("scenario", TREES)
def test_the_compiled_network_scores_as_its_torch_twin_does(scenario):
    module, agent = untrained()
    seen, views = zip(*wander(scenario), strict=True)
    expected = module(torch.tensor(np.array(seen)), scenario.branching + 2).detach().numpy()
    for view, scores in zip(views, expected, strict=True):
        network = agent.memory(scenario, min(len(view.intruders), agent.rows))
        action = defenders.decide_once(scenario.world, *view.arrays(), network)
        assert network.scores == pytest.approx(scores, abs=1e-5)
        assert action == network.scores.argmax()
        assert view.action_masks()[scores > NEVER].all()
        assert all(scores[view.toward(i)] > NEVER for i in view.intruders[:1] if i.reachable)


def test_the_gradient_through_the_messages_is_the_true_one():
    module, _ = untrained()
    seen = torch.tensor(np.array([seen for seen, _ in wander(Scenario(4, 2, 1, "1/8"))]))
    loss = lambda: module(seen, 4).log_softmax(1)[:, WAIT].sum()  # noqa: E731
    loss().backward()
    for layer in module.layers[4:6]:  # the pairs and the ends of the first round
        slope = layer.weight.grad
        nudge, ends = 0.02 * slope / slope.norm(), []
        for change in (nudge, -2 * nudge):
            layer.weight.data += change
            ends.append(loss().item())
        layer.weight.data += nudge
        assert (ends[0] - ends[1]) / 0.04 == pytest.approx(slope.norm().item(), rel=0.05)


def test_what_one_capture_does_to_another_by_hand():
    env = TreeDefenseEnv(observation="intruders", rows=4)
    env.reset(options={"schedule": Schedule([(0, 0), (0, 1), (0, 7), (4, 2)])})
    for _ in range(4):
        seen = env.step(WAIT)[0]
    found = _describe(seen[None])
    assert found.sizes.tolist() == [4]
    # Leaves 0 and 1 have met at depth 2, with 4 left. Fetching them takes 2 and ends at depth 2,
    # from where the other gate is 3 away, with 2 left.
    saved, on_the_way = found.pairs[:3, 2].tolist(), found.pairs[:3, 4].tolist()
    assert (saved, on_the_way) == ([1, 1, 0], [1, 0, 0])


def test_it_is_an_ordinary_sb3_policy_whose_agent_plays_any_tree(tmp_path):
    env = TreeDefenseVecEnv(4, observation="intruders", rows=5)
    model = PPO(IntruderPolicy, env, n_steps=32, policy_kwargs={"net_arch": [32]}, seed=0)
    before = model.policy.agent().layers
    model.learn(128).save(tmp_path / "model")
    agent = PPO.load(tmp_path / "model").policy.agent()
    assert all((old[0] != new[0]).any() for old, new in zip(before, agent.layers, strict=True))
    for seen, view in wander(Scenario(), rows=5):
        assert agent.act(view) == model.predict(seen, deterministic=True)[0]
    agent.save(tmp_path / "agent")
    assert json.loads((tmp_path / "agent" / "agent.json").read_text())["version"] == 2
    for scenario in TREES:
        twins = (agent, tmp_path / "agent", pickle.loads(pickle.dumps(agent)))
        assert len({captured(scenario, twin, 2) for twin in twins}) == 1
    with pytest.raises(InputError, match="observation='intruders'"):
        PPO(IntruderPolicy, gym.make("TreeDefense-v0"))


def test_a_stored_agent_of_version_2_plays_as_it_did():
    stored = make_policy(DATA / "v2" / "agent")
    assert (stored.hidden, stored.rows) == ((32,), 8)
    assert captured(Scenario(), stored, 1) == stored.training["captured"] > 0


W, B = np.ones((4, 52)), np.ones(4)


@pytest.mark.parametrize(
    ("layers", "options", "message"),
    [
        ([(W, B), (np.ones((4, 9)), B)], {}, "layer 1 takes 9 inputs, but layer 0 gives 4"),
        ([(W, B[:3])], {}, "a bias of shape"),
        ([(B, B)], {}, "a weight of shape"),
        ([], {}, "list of"),
        ([W], {}, "list of"),
        ([(W * 1j, B)], {}, "real numbers"),
        ([(W * 1e300, B)], {}, "not finite"),
        ([(W, B)], {"architecture": "messages"}, "needs observation='intruders'"),
        ([(W, B)], {"architecture": "messages", "observation": "intruders"}, "not the layers"),
    ],
)
def test_layers_that_make_no_network_are_refused(layers, options, message):
    with pytest.raises(InputError, match=message):
        Agent(layers, **options)


def test_layers_of_any_real_type_and_layout_play_alike():
    weight = np.random.default_rng(0).integers(-9, 9, (4, 52))
    kinds = (weight, weight.tolist(), np.asfortranarray(weight, np.float64))
    assert len({captured(Scenario(), Agent([(w, [0] * 4)]), 2) for w in kinds}) == 1


def test_the_planner_and_a_rollout_price_a_missed_capture_alike():
    # At time 1 the burst has 1 left, and is lost unless the defender goes down at once.
    scenario, rng = Scenario(2, 2, 1, "2/3"), np.random.default_rng(0)
    schedules = [Schedule([(0.5, 0, 7)])] * 300
    for practise, settings in ((ask_planner, [1.0, 8]), (try_other_actions, [])):
        rows = to_rows(scenario, schedules)
        seen, _, costs = practise(scenario, untrained()[1], rows, 900, rng, *settings)
        urgent = (seen[:, 5] == 0) & np.isclose(seen[:, 14 + 3], 1)
        assert urgent.sum() > 5
        assert set(costs[urgent, WAIT] - costs[urgent, DOWN]) == {7}
        assert np.isnan(costs[urgent, UP]).all()


def test_the_planner_teaches_crowds_and_rollouts_teach_the_rest():
    scenario, agent = Scenario(5, 2, 1), untrained(rows=16)[1]
    for practise, settings, sign in ((ask_planner, [1.0, 2], 1), (try_other_actions, [], -1)):
        targets = []
        for more in ([], [5.0]):
            rows = to_rows(scenario, [episode(scenario, seed) for seed in range(10)])
            rng = np.random.default_rng(0)
            seen = practise(scenario, agent, rows, 1_000, rng, *settings, *more).observations
            targets.append(seen[:, 14 + 5 :: 9].sum(axis=1).mean())
        assert sign * (targets[1] - targets[0]) > 0.4


def test_a_mixture_draws_what_it_states():
    parts = [
        {"weight": 3, "depth": [2, 4], "perimeter_depth": [1, 3], "speed": 0.5, "horizon": 7},
        {"vertices": 30, "depth": 12, "branching": 3, "arrivals": {"name": "waves"}},
        {"weight": 2, "scenario": tunnel_scenario()},
    ]
    config = TrainConfig(mixture=parts, horizon=9)
    assert TrainConfig.from_dict(json.loads(json.dumps(config.to_dict()))) == config
    tasks = config.tasks().draw(np.random.default_rng(0), 60)
    kinds = Counter((t.scenario.is_full, type(t.arrivals).__name__, t.horizon) for t in tasks)
    assert kinds == {(True, "Poisson", 7): 30, (False, "Waves", 9): 10, (False, "Poisson", 9): 20}
    shapes = {(t.scenario.depth, t.scenario.perimeter_depth) for t in tasks[:30]}
    assert shapes == {(2, 1), (4, 1), (4, 3)}
    assert len({t.scenario for t in tasks[30:40]}) == 10
    assert max(t.scenario.branching for t in tasks) == config.tasks().branching == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mixture": [{"dept": 3}]}, "part 1 of the mixture: unknown key 'dept'"),
        ({"mixture": [{}, {"speed": [0.5, 2]}]}, "part 2 of the mixture: speed must"),
        ({"mixture": [{"depth": [2, 5], "perimeter_depth": 3}]}, "must be less than depth"),
        ({"mixture": [{"depth": []}]}, "empty list"),
        ({"mixture": {"depth": 3}}, "list of tables"),
        ({"mixture": [{}], "observation": "local"}, "a mixture needs the network for any tree"),
        ({"observation": "intruders", "algorithm": "dqn"}, "rollouts or ppo"),
        ({"observation": "intruders", "hidden": [50]}, "multiple of 32"),
        ({"start": "general", "hyperparameters": {"beam": 0}}, "beam must"),
        ({"start": "general", "hyperparameters": {"planner_share": 1}}, "planner_share must"),
        ({"rows": 4}, "rows goes with"),
        ({"start": "sap"}, "needs a trained network"),
        ({"start": "ppo", "hidden": [8]}, "has hidden"),
        ({"start": "ppo", "scenario": {"branching": 3}}, "trained for branching 2"),
        ({"start": "ppo", "robust": True}, "only from an agent trained with --robust"),
    ],
)
def test_settings_that_cannot_work_leave_no_folder(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(TrainConfig.from_dict(settings), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_imitation_on_a_mixture_beats_greedy_on_a_tree_that_it_never_saw(tmp_path):
    settings = {"steps": 16_000, "hidden": (32,), "hyperparameters": {"imitation_share": 1}}
    train(TrainConfig(mixture=[{"depth": [2, 3]}], **SMALL | settings), tmp_path)
    unseen = Scenario(3, 3, 1)
    greedy = sum(rollout(unseen, "greedy", episode(unseen, seed)).captured for seed in range(10))
    assert captured(unseen, tmp_path, 10) > 1.1 * greedy


def test_rollouts_alone_learn_to_pass_the_planner(tmp_path):
    scenario = Scenario(3, 2, 1, "2/3")
    rates = {"imitation_share": 0, "planner_share": 0, "learning_rate": 0.01, "temperature": 0.3}
    settings = {"steps": 240_000, "interval": 16_000, "hidden": (32,), "hyperparameters": rates}
    train(TrainConfig(scenario, algorithm="rollouts", validation_episodes=30, **settings), tmp_path)
    assert captured(scenario, tmp_path, 200) > captured(scenario, "replan", 200)


@pytest.mark.parametrize(
    ("start", "settings"),
    [
        ("messages", {"hyperparameters": {"learning_rate": 1.0}}),
        ("messages", {"algorithm": "ppo", "mixture": [{"branching": [2, 3]}]}),
        ("ppo", {}),
        ("ppo", {"algorithm": "dqn"}),
    ],
)
def test_a_run_from_a_saved_agent_keeps_it_unless_it_does_better(start, settings, tmp_path):
    first = general() if start == "messages" else make_policy(start)
    first.save(tmp_path / "first")
    rates = {"hyperparameters": {"learning_rate": 0.05, "batch_size": 128}}
    config = TrainConfig(start=tmp_path / "first", steps=256, **SMALL | rates | settings)
    curve = train(config, tmp_path / "run")
    kept = make_policy(tmp_path / "run")
    assert curve[0]["steps"] == 0
    assert kept.training["validation_ratio"] == min(point["validation_ratio"] for point in curve)
    assert kept.training["steps"] == 0
    assert all((a[0] == b[0]).all() for a, b in zip(first.layers, kept.layers, strict=True))


def test_the_command_trains_on_a_mixture_with_a_map_and_resumes(cli, tmp_path):
    (tmp_path / "map.csv").write_text("source,target,length\nhall,a,3\nhall,b,4\n")
    (tmp_path / "mix.toml").write_text(
        "steps = 200\nhidden = [32]\nvalidation_episodes = 2\n"
        '[[mixture]]\nmap = "map.csv"\nroot = "hall"\n[[mixture]]\npreset = "TwoLimit"\n'
    )
    cli("train --config mix.toml --rows 4 --out run")
    cli("train --resume --out run --steps 300")
    config = read_config(tmp_path / "run")
    assert [part["scenario"][0].leaves for part in config.mixture] == [2, 8]
    assert (config.algorithm, config.steps, make_policy(tmp_path / "run").rows) == (
        "rollouts",
        300,
        4,
    )
    assert "own scenarios" in cli("train --config mix.toml --depth 4", status=2)


@pytest.mark.parametrize("scenario", [*TREES, Scenario(3, 2, 2, "1/2"), Scenario(6, 2, 2)])
def test_general_is_close_to_the_planner_on_any_tree(scenario):
    assert captured(scenario, general(), 20) > 0.975 * captured(scenario, "replan", 20)


def test_general_passes_the_planner_where_waiting_pays():
    scenario = Scenario(3, 2, 1, "2/3")
    assert captured(scenario, general(), 200) > 1.01 * captured(scenario, "replan", 200)


def test_the_shield_costs_general_little_on_ordinary_episodes():
    shielded = captured(Scenario(), "shield:policy=general", 20)
    assert shielded > 0.99 * captured(Scenario(), "general", 20)


def test_general_is_small_and_needs_no_torch():
    assert sum(path.stat().st_size for path in general().folder.iterdir()) < 1_000_000
    code = (
        "import sys; from tree_defense_gym import *; from tree_defense_agents import shipped;"
        "print(rollout(Scenario(), shipped.general(), [(0, 0)]).captured, 'torch' in sys.modules)"
    )
    assert run_python(code).split() == ["1", "False"]

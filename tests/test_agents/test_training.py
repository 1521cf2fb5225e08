import json
import shutil
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from helpers import DATA, SAP_BREAKER, episode, strict_json, tunnel_scenario
from tree_defense_agents import LearnedAdversary, TrainConfig, benchmark, train
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_agents.storage import read_arrays
from tree_defense_agents.training.robust.lessons import study
from tree_defense_agents.training.run import read_config, read_curve
from tree_defense_agents.training.sb3 import DefenderLearner
from tree_defense_baselines import attack
from tree_defense_baselines.adversaries.scoring import to_rows
from tree_defense_gym import InputError, Scenario, Schedule, make_policy, rollout
from tree_defense_gym.arrivals import Poisson

SMALL = {"envs": 8, "hidden": (8,), "validation_episodes": 3}
QUICK = {
    "ppo": {"hyperparameters": {"batch_size": 256}},
    "maskable-ppo": {"algorithm": "maskable-ppo", "hyperparameters": {"batch_size": 256}},
    "dqn": {"algorithm": "dqn", "hyperparameters": {"learning_starts": 100}},
    "rollouts": {"algorithm": "rollouts", "hidden": (32,)},
    "adversary": {"adversary": True},
    "robust": {
        "robust": True,
        "hyperparameters": {"attack_evaluations": 100, "adversary_steps": 64},
    },
}


@pytest.mark.parametrize(
    ("algorithm", "steps"), [("ppo", 150_000), ("maskable-ppo", 150_000), ("dqn", 200_000)]
)
def test_each_algorithm_learns_to_beat_the_papers(algorithm, steps, tmp_path):
    train(TrainConfig(algorithm=algorithm, steps=steps, validation_episodes=20), tmp_path)
    learned, *papers = benchmark(
        policies=[tmp_path, "sweep", "sap", "cass"], episodes=50, attack_evaluations=0
    )["rows"]
    assert learned["ratio"] < min(row["ratio"] for row in papers)


@pytest.mark.parametrize("defender", ["sweep", "sap", "cass"])
def test_a_trained_adversary_beats_random_scheduling(defender, tmp_path):
    train(
        TrainConfig(adversary=True, defender=defender, steps=16_000, validation_episodes=5),
        tmp_path,
    )
    game = (gym.make("TreeDefenseAdversary-v0", defender=defender), Split.TEST, 200)
    # Compared by the share that the defender still captures: random alone leaves CaSS about 1%.
    learned, random = (
        1 - a.mean_regret_share(*game)
        for a in (LearnedAdversary.load(tmp_path), LearnedAdversary([]))
    )
    assert learned < 0.92 * random
    with pytest.raises(InputError, match="not a defender"):
        make_policy(tmp_path)


@pytest.mark.parametrize(("scenario", "move"), [(Scenario(), 0), (Scenario(3, 2, 2, "1/2"), 2)])
def test_with_nothing_to_chase_the_student_is_taught_the_planners_move(scenario, move):
    rows = to_rows(scenario, [Schedule([(5, 0)])])
    lessons, _ = study(scenario, make_policy("robust"), rows, decisions=1, discount=0.5)
    assert np.nanargmin(lessons.costs[0]) == move


def test_robust_training_closes_the_holes_of_an_untrained_network(tmp_path):
    settings = {"attack_evaluations": 4000, "adversary_steps": 512}
    curve = train(
        TrainConfig(robust=True, steps=150_000, hidden=(64, 64), hyperparameters=settings), tmp_path
    )
    assert curve[-1]["validation_ratio"] < 1.15
    assert attack(Scenario(), tmp_path, evaluations=10_000).ratio < 3.5
    assert len(read_arrays(next((tmp_path / "checkpoints").iterdir()))[0]["pool/sizes"]) > 500


@pytest.mark.parametrize("algorithm", ["ppo", "maskable-ppo", "dqn"])
@pytest.mark.parametrize("observation", ["local", "wide", "tree"])
def test_the_saved_network_acts_as_sb3_does(algorithm, observation, tmp_path):
    learner = DefenderLearner(TrainConfig(observation=observation, **SMALL | QUICK[algorithm]))
    learner.learn(1000, lambda steps: None)
    learner.agent().save(tmp_path)
    ours, theirs = (
        rollout(Scenario(), p, episode(Scenario(), 0)).route.legs for p in (tmp_path, learner.model)
    )
    assert ours.tolist() == theirs.tolist()


@pytest.mark.parametrize("way", list(QUICK))
def test_a_run_folder_on_a_map_resumes(way, tmp_path):
    settings = (
        SMALL | QUICK[way] | {"scenario": tunnel_scenario(), "arrivals": "waves", "interval": 512}
    )
    first = train(TrainConfig(steps=1024, **settings), tmp_path)
    with pytest.raises(InputError, match="exists already"):
        train(TrainConfig(steps=1024, **settings), tmp_path)
    with pytest.raises(InputError, match="another seed"):
        train(TrainConfig(steps=1024, seed=1, **settings), tmp_path, resume=True)

    def updates():
        arrays = read_arrays(max((tmp_path / "checkpoints").iterdir()))[0]
        return arrays["optimizer/0/step"]

    before, longer = updates(), TrainConfig(steps=1536, **settings)
    curve = train(longer, tmp_path, resume=True)
    assert updates() > before
    assert curve[:2] == first
    assert [point["steps"] for point in curve] == [512, 1024, 1536]
    assert (read_curve(tmp_path), read_config(tmp_path)) == (curve, longer)
    assert "torch" in json.loads((tmp_path / "run.json").read_text())["starts"][1]["versions"]
    board = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    tag = "validation/reward" if way == "adversary" else "validation/ratio"
    assert [event.step for event in board.Scalars(tag)] == [512, 1024, 1536]
    own = {
        "dqn": {"train/loss", "rollout/exploration_rate"},
        "robust": {"train/loss", "time/fps"},
    }.get(way, {"train/policy_gradient_loss", "train/entropy_loss", "train/approx_kl", "time/fps"})
    assert own <= set(board.Tags()["scalars"])


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_goes_on(how, cli, tmp_path):
    command = [
        sys.executable,
        "-m",
        "tree_defense_cli",
        "train",
        "--out",
        "run",
        "--envs",
        "32",
        "--interval",
        "1024",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as child:
        try:
            while len(read_curve(tmp_path / "run")) < 2:
                assert child.poll() is None, child.stderr.read()
                time.sleep(0.05)
            child.send_signal(how)
            assert "Traceback" not in child.communicate(timeout=60)[1]
        finally:
            child.kill()
    kept = read_curve(tmp_path / "run")
    goal = int(kept[-1]["steps"]) + 3072
    curve = strict_json(cli(f"train --resume --out run --json --steps {goal}"))["runs"][0]["curve"]
    assert curve[: len(kept)] == kept
    assert [point["steps"] for point in curve] == list(range(1024, goal + 1, 1024))


def test_flags_override_a_config_file_and_seeds_run_alike_anywhere(cli, tmp_path):
    (tmp_path / "c.toml").write_text(
        "steps = 9999\nenvs = 32\nvalidation_episodes = 2\n"
        '[scenario]\ndepth = 4\nspeed = "1/6"\n[arrivals]\nname = "waves"\non = 4\n'
    )
    common = "train --config c.toml --steps 1024 --speed 0.2 --rate 2"
    cli(common, "--seeds 2 --jobs 2 --out both")
    cli(common, "--seed 1 --out one")
    config = read_config(tmp_path / "one")
    assert (config.scenario, config.steps, config.arrivals.on, config.arrivals.rate) == (
        Scenario(4, speed="1/5"),
        1024,
        4,
        2,
    )
    weights = [
        (tmp_path / run / "agent.safetensors").read_bytes()
        for run in ("one", "both/seed-1", "both/seed-0")
    ]
    assert weights[0] == weights[1] != weights[2]


def test_training_validation_and_test_episodes_differ():
    learner = DefenderLearner(TrainConfig(**SMALL | QUICK["ppo"]))
    learner.env.reset()
    splits = [draw_episodes(Scenario(), Poisson(), 100, split, 0, 8) for split in Split]
    assert learner.env.get_attr("schedule") == splits[0]
    assert len({schedule for split in splits for schedule in split}) == 24


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, DQN])
def test_a_users_own_model_goes_into_benchmark_and_attack(algorithm):
    model = algorithm("MlpPolicy", gym.make("TreeDefense-v0"), seed=0, device="cpu")
    (row,) = benchmark(policies=[model], episodes=2, attack_evaluations=5)["rows"]
    assert row["policy"] == algorithm.__name__
    assert (
        rollout(Scenario(), model, row["attack"]["schedule"]).captured == row["attack"]["captured"]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"step": 5}, "did you mean 'steps'"),
        ({"algorithm": "a2c"}, "unknown algorithm"),
        ({"robust": True, "algorithm": "dqn"}, "choose one"),
        ({"robust": "yes"}, "must be a bool"),
        ({"hyperparameters": {"gama": 1}}, "did you mean 'gamma'"),
        ({"hyperparameters": {"learning_rate": "fast"}}, "learning_rate must be"),
        ({"hyperparameters": {"n_steps": 2.5}}, "n_steps must be"),
    ],
)
def test_bad_settings_leave_no_folder(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(TrainConfig.from_dict(settings), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("agent.json", lambda data: data[:50], "truncated"),
        ("agent.safetensors", lambda data: data[:-9], "truncated"),
        ("agent.safetensors", lambda data: data[:-4] + np.float32("nan").tobytes(), "not finite"),
        (
            "agent.json",
            lambda data: data.replace(b'"version": 1', b'"version": 4'),
            "newer version",
        ),
        ("agent.json", lambda data: data.replace(b'"masked"', b'"x"'), "damaged"),
    ],
)
def test_a_damaged_or_newer_agent_says_so(name, damage, message, tmp_path):
    folder = shutil.copytree(DATA / "v1" / "run", tmp_path / "run")
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        make_policy(folder)


def test_a_version_1_run_opens_and_resumes(cli, tmp_path):
    shutil.copytree(DATA / "v1" / "run", tmp_path / "run")
    stored = json.loads((DATA / "v1" / "results.json").read_text())["rows"][-1]["captured"]
    assert rollout(Scenario(), tmp_path / "run", SAP_BREAKER).captured == stored > 0
    steps = read_config(tmp_path / "run").steps
    cli(f"train --resume --out run --steps {steps + 1}")
    assert read_curve(tmp_path / "run")[:-1] == read_curve(DATA / "v1" / "run")


def test_the_summary_is_of_the_agent_that_was_kept(cli, tmp_path):
    settings = "steps = 4096\ninterval = 512\nenvs = 8\nhorizon = 10\nvalidation_episodes = 20\n"
    (tmp_path / "run.toml").write_text(f"{settings}[hyperparameters]\nbatch_size = 64\n")
    printed = cli("train --config run.toml --out run")
    best = min(reversed(read_curve(tmp_path / "run")), key=lambda point: point["validation_ratio"])
    assert (
        f"step {best['steps']:,.0f}, with validation ratio {best['validation_ratio']:.3f}"
        in printed
    )

"""No training is lost: to a second run, a kill, a damaged file or Ctrl-C."""

import errno
import json
import shlex
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from unittest.mock import Mock

import numpy as np
import pytest

from tree_defense_agents import Agent, TrainConfig, Workers, train
from tree_defense_agents.locks import claim
from tree_defense_agents.storage import read_arrays, write_arrays
from tree_defense_agents.training.learner import Validation
from tree_defense_agents.training.repeats import train_seeds
from tree_defense_agents.training.run import read_config, read_curve
from tree_defense_gym import InputError, make_policy
from tree_defense_gym.arrivals import Poisson
from tree_defense_gym.errors import InputWarning

TINY = {"envs": 4, "hidden": (8,), "validation_episodes": 2, "horizon": 10, "interval": 128}


def config(steps=256, **more):
    return TrainConfig(steps=steps, hyperparameters={"batch_size": 128}, **TINY | more)


@pytest.fixture
def tiny_toml(tmp_path):
    settings = "steps = 256\ninterval = 128\nenvs = 4\nhorizon = 10\nvalidation_episodes = 2\n"
    (tmp_path / "tiny.toml").write_text(f"{settings}[hyperparameters]\nbatch_size = 128\n")


def test_a_second_run_is_kept_out_of_a_folder_in_use(cli, tmp_path, tiny_toml):
    refusals = []

    def try_to_resume(steps, curve):
        refusals.append(cli("train --resume --out run", status=2))

    train(config(128), tmp_path / "run", progress=try_to_resume)
    assert "another run is writing" in " ".join(refusals[0].split())
    with claim(tmp_path / "new"):
        for more in ("", "--seeds 2 --jobs 1"):
            assert "another run" in cli("train --config tiny.toml --out new", more, status=2)
    assert [path.name for path in (tmp_path / "new").iterdir()] == [".lock"]


def test_a_run_that_ended_while_this_one_started_up_is_not_overwritten(tmp_path):
    def another_run(work):
        if not read_curve(tmp_path):
            train(config(128, seed=5), tmp_path)

    with pytest.raises(InputError, match="exists already"):
        train(config(), tmp_path, status=another_run)
    assert read_config(tmp_path).seed == 5


def test_a_kill_during_the_first_write_leaves_a_folder_to_start_in(tmp_path):
    (tmp_path / ".lock").touch()
    (tmp_path / f".{8 * '0123'}.part").write_text("{")
    with pytest.raises(InputError, match="leave out --resume"):
        train(config(), tmp_path, resume=True)
    assert len(train(config(), tmp_path)) == 2
    assert not list(tmp_path.glob(".*.part"))


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:-1] + bytes([data[-1] ^ 1])],
)
def test_a_run_goes_on_from_the_checkpoint_before_a_damaged_one(damage, tmp_path):
    first = train(config(), tmp_path)
    newest = max((tmp_path / "checkpoints").iterdir())
    newest.write_bytes(damage(newest.read_bytes()))
    with pytest.warns(InputWarning, match="goes on from step-0000000000128"):
        curve = train(config(384), tmp_path, resume=True)
    assert curve[0] == first[0]
    assert [point["steps"] for point in curve] == [128, 256, 384]

    for path in (tmp_path / "checkpoints").glob("*.safetensors"):
        path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="every checkpoint"):
        train(config(512), tmp_path, resume=True)
    assert read_curve(tmp_path) == curve


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_users_files_in_the_folder_are_left_alone(tmp_path):
    (download := tmp_path / ".film.part").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        train(config(), tmp_path)
    download.unlink()
    train(config(), tmp_path)
    names = ["checkpoints/step-0-copy.safetensors", "checkpoints/step-best.safetensors"]
    theirs = {tmp_path / name: b"mine" for name in [download.name, *names]}
    for path, content in theirs.items():
        path.write_bytes(content)
    train(config(512), tmp_path, resume=True)
    assert theirs.items() <= files(tmp_path).items()


@pytest.mark.parametrize("lost", ["newest", "all"])
def test_an_agent_that_outlives_its_checkpoint_gives_way_only_to_a_better(
    lost, tmp_path, monkeypatch
):
    def run(steps, *ratios, resume=True):
        left = iter(ratios)
        monkeypatch.setattr(Validation, "figures", lambda *_: {"validation_ratio": next(left)})
        train(config(steps), tmp_path, resume=resume)
        kept = json.loads((tmp_path / "agent.json").read_text())["training"]
        return kept["validation_ratio"], (tmp_path / "agent.safetensors").read_bytes()

    best = run(256, 1.5, 1.266, resume=False)
    for path in sorted((tmp_path / "checkpoints").iterdir())[lost == "newest" :]:
        path.unlink()
    assert run(256, 1.408, 1.3) == best
    assert run(384, 1.2)[0] == 1.2


def test_an_agent_from_elsewhere_is_not_replaced(tmp_path):
    train(config(128), tmp_path)
    make_policy("ppo").save(tmp_path, overwrite=True)
    before = files(tmp_path)
    with pytest.raises(InputError, match="not from this run"):
        train(config(), tmp_path, resume=True)
    assert files(tmp_path) == before


def test_a_full_disk_leaves_both_of_an_agents_files_as_they_were(tmp_path, monkeypatch):
    make_policy("ppo").save(tmp_path)
    before, other = files(tmp_path), make_policy("general")
    full = OSError(errno.ENOSPC, "No space left on device")
    monkeypatch.setattr("os.fsync", Mock(side_effect=[None, full]))
    with pytest.raises(InputError, match=r"agent\.json: No space left"):
        other.save(tmp_path, overwrite=True)
    assert files(tmp_path) == before


def test_ctrl_c_does_not_part_an_agents_weights_from_its_description(tmp_path, monkeypatch):
    def replace_and_interrupt(draft, path):
        draft.rename(path)
        signal.raise_signal(signal.SIGINT)

    make_policy("ppo").save(tmp_path)
    other = make_policy("general")
    monkeypatch.setattr("pathlib.Path.replace", replace_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        other.save(tmp_path, overwrite=True)
    assert make_policy(tmp_path).hidden == other.hidden


def test_a_whole_checkpoint_that_does_not_load_is_left_as_it_is(tmp_path, monkeypatch):
    def fail(*_):
        raise RuntimeError("cannot allocate memory")

    train(config(), tmp_path)
    before = files(tmp_path)
    monkeypatch.setattr("torch.optim.Adam.load_state_dict", fail)
    with pytest.raises(InputError, match=r"256.safetensors is whole.*allocate memory"):
        train(config(384), tmp_path, resume=True)
    assert files(tmp_path) == before


def test_runs_in_two_threads_or_within_each_other_equal_a_run_alone(tmp_path):
    def weights(name, progress=None):
        train(config(512), tmp_path / name, progress=progress)
        return read_arrays(max((tmp_path / name / "checkpoints").iterdir()))[1]["checksum"]

    alone = weights("alone")
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(weights, "ab")) == [alone, alone]
    assert weights("outer", lambda steps, _: steps == 128 and weights("inner")) == alone


def test_numpy_numbers_mean_what_pythons_do(tmp_path):
    def settings(whole, real, flag, widths):
        rates = {"learning_rate": real(2**-9), "gamma": Fraction(7, 8), "batch_size": whole(64)}
        return TrainConfig(
            arrivals=Poisson(rate=real(0.5), max_burst=whole(4)),
            robust=flag(False),
            steps=whole(128),
            hyperparameters=rates | {"normalize_advantage": flag(False)},
            **TINY | {"hidden": widths([8])},
        )

    numpys, pythons = (
        settings(np.int64, np.float32, np.bool_, np.array),
        settings(int, float, bool, list),
    )
    assert json.dumps(numpys.to_dict()) == json.dumps(pythons.to_dict())
    assert train(numpys, tmp_path) == train(pythons, tmp_path, resume=True)
    mixed = TrainConfig(mixture=[{"depth": np.arange(3, 5), "weight": np.float32(2)}])
    assert json.dumps(mixed.to_dict()["mixture"]) == '[{"weight": 2.0, "depth": [3, 4]}]'
    Agent(make_policy("ppo").layers, training={"loss": np.float32(0.5)}).save(tmp_path / "own")
    assert make_policy(tmp_path / "own").training == {"loss": 0.5}


def test_a_checkpoint_from_a_newer_release_is_not_passed_over(tmp_path):
    train(config(), tmp_path)
    newest = max((tmp_path / "checkpoints").iterdir())
    arrays, header = read_arrays(newest)
    write_arrays(newest, arrays, header | {"version": 2})
    with pytest.raises(InputError, match="newer version"):
        train(config(384), tmp_path, resume=True)


@pytest.mark.parametrize("begun", [[], [4], [3, 4]])
def test_the_command_printed_on_ctrl_c_finishes_every_seed(
    begun, cli, tmp_path, tiny_toml, monkeypatch, capsys
):
    from tree_defense_cli.main import main

    def interrupted(self, tasks):
        for folder, task in tasks.items():
            if int(folder.name[-1]) in begun:
                task()
        raise KeyboardInterrupt

    command = "tree-defense train --config tiny.toml --seed 3 --seeds 2 --jobs 1 --out run"
    with monkeypatch.context() as patch:
        patch.setattr(Workers, "run", interrupted)
        patch.setattr(sys, "argv", command.split())
        with pytest.raises(SystemExit):
            main()
    cli(shlex.join(shlex.split(capsys.readouterr().err.split("with: ")[1].splitlines()[0])[1:]))
    runs = sorted((tmp_path / "run").glob("seed-*"))
    assert [(run.name, read_curve(run)[-1]["steps"]) for run in runs] == [
        ("seed-3", 256),
        ("seed-4", 256),
    ]


def test_seeds_are_not_trained_over(tmp_path):
    list(train_seeds(config(128), tmp_path, 1, Workers()))
    with pytest.raises(InputError, match="exists already"):
        list(train_seeds(config(128), tmp_path, 2, Workers()))


def test_a_run_says_what_it_is_waiting_for(tmp_path):
    said = []
    train(config(), tmp_path, status=said.append)
    assert said[1:] == [
        "learning",
        "solving 2 validation episodes",
        "learning",
        "playing 2 validation episodes",
    ]

"""A place that cannot be written gives one plain error, and what is there stays."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tree_defense_agents import TrainConfig, train
from tree_defense_gym import InputError
from tree_defense_gym.files.store import write_atomically

pytestmark = pytest.mark.skipif(not hasattr(os, "setresuid"), reason="needs Linux's permissions")
NOBODY = 65534


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as name:  # only their owner can enter pytest's folders
        yield Path(name)


@contextmanager
def as_plain_user(folder):
    """Permissions do not bind root, so root gives the folder away and acts as its new owner."""
    if os.getuid():
        yield
        return
    for path in (folder, *folder.rglob("*")):
        os.chown(path, NOBODY, -1)
    os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)


@pytest.mark.parametrize(
    "command",
    [
        "train --out {}",
        "train --resume --out {}",
        "train --seeds 2 --jobs 1 --out {}",
        "benchmark --out {}",
        "benchmark --suite --out {}",
        "figures --out {}",
        "attack --policy sap --out {}/worst.json",
        "certify --out {}/patrol.json",
        "replay --out {}/replay.gif",
    ],
)
def test_an_out_that_cannot_be_entered(command, cli, folder):
    assert "too long" in " ".join(cli(command.format(folder / (300 * "x")), status=2).split())
    (closed := folder / "closed").mkdir(0o600)
    for out in (closed, closed / "below"):
        with as_plain_user(folder):
            assert "error: cannot " in cli(command.format(out), status=2)


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("tensorboard", 0o500),
        ("checkpoints", 0o500),
        ("checkpoints", 0o300),
        ("checkpoints/step-0000000000256.safetensors", 0o000),
    ],
)
def test_a_closed_part_of_a_run_stops_it_with_nothing_changed(name, mode, folder):
    tiny = {"envs": 4, "hidden": (8,), "validation_episodes": 2, "horizon": 10, "interval": 128}
    tiny["hyperparameters"] = {"batch_size": 128}
    train(TrainConfig(steps=256, **tiny), folder)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("[!.]*")}
    (folder / name).chmod(mode)
    with as_plain_user(folder), pytest.raises(InputError, match=f"cannot .*{name}"):
        train(TrainConfig(steps=384, **tiny), folder, resume=True)
    assert {path: path.stat().st_mtime_ns for path in before} == before


def test_a_file_that_appears_during_a_write_is_spared(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: (tmp_path / "file").write_text("theirs"))
    with pytest.raises(InputError, match="exists already"):
        write_atomically(tmp_path / "file", "ours")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


def test_a_pipe_or_a_broken_link_is_not_taken_for_a_file_or_for_nothing(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe or socket"):
        write_atomically(tmp_path / "pipe", "ours", overwrite=True)
    (tmp_path / "link").symlink_to("unmounted/file")
    with pytest.raises(InputError, match="exists already"):
        write_atomically(tmp_path / "link", "ours")

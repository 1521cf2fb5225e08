"""The training loop, and the run folder that lets it be stopped and resumed."""

import csv
import io
import platform
import time
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tree_defense_agents.extras import needs_extra
from tree_defense_agents.storage import read_arrays, write_arrays
from tree_defense_agents.training.config import TrainConfig
from tree_defense_gym import InputError
from tree_defense_gym.files.store import (
    PathLike,
    check_format,
    read_document,
    write_atomically,
    write_document,
)

if TYPE_CHECKING:
    from tree_defense_agents.training.learner import Learner

RUN_VERSION = 1
CHECKPOINT_VERSION = 1
_CHECKPOINTS_KEPT = 2
_PACKAGES = (
    "tree-defense-gym",
    "gymnasium",
    "numpy",
    "numba",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
)

Curve = list[dict[str, float]]
Progress = Callable[[int, Curve], None]


def train(
    config: TrainConfig,
    out: PathLike,
    *,
    resume: bool = False,
    progress: Progress | None = None,
    command: str | None = None,
) -> Curve:
    """Train into the folder `out`, and return the learning curve.

    The folder's agent is the checkpoint that did best on validation episodes.

    Args:
        resume: Go on from the last checkpoint in `out`. Only `steps` may differ from its config.
        progress: Called with the steps done and the curve so far.
        command: The command line, to keep with the run.
    """
    with needs_extra("train"):
        from torch.utils.tensorboard.writer import SummaryWriter

        from tree_defense_agents.training.learner import one_thread
    folder = Path(out)
    check_folder(folder, config, resume)
    with one_thread():
        learner = _learner(config)
        curve = _restore(folder, learner)
        _describe(folder, config, command)
        if (folder / "tensorboard").exists():
            # TensorBoard reads files by name, and names made within one second may sort wrongly.
            time.sleep(1.01 - time.time() % 1)
        # Events after the checkpoint belong to the interval that was lost.
        with SummaryWriter(str(folder / "tensorboard"), purge_step=learner.steps + 1) as board:
            while learner.steps < config.steps:
                goal = min((learner.steps // config.interval + 1) * config.interval, config.steps)
                began = time.perf_counter()
                learner.learn(goal, lambda steps: progress(steps, curve) if progress else None)
                figures = learner.validate()
                seconds = (curve[-1]["seconds"] if curve else 0) + time.perf_counter() - began
                curve.append({"steps": learner.steps, "seconds": round(seconds, 2), **figures})
                _save(folder, config, learner, curve)
                for name, value in figures.items():
                    board.add_scalar(name.replace("_", "/", 1), value, learner.steps)
                board.flush()
    return curve


def read_config(out: PathLike) -> TrainConfig:
    """The config of the run in a folder."""
    return TrainConfig.from_dict(_stored_config(Path(out)))


def read_curve(out: PathLike) -> Curve:
    """The learning curve in a folder; empty if it has none."""
    path = Path(out) / "curve.csv"
    if not path.is_file():
        return []
    try:
        rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
        return [{name: float(value) for name, value in row.items()} for row in rows]
    except (ValueError, TypeError):
        raise InputError(
            f"{path} is truncated or damaged; `train --resume` writes it again"
        ) from None


def _learner(config: TrainConfig) -> "Learner":
    with needs_extra("train"):
        from tree_defense_agents.training.robust import RobustLearner
        from tree_defense_agents.training.sb3 import AdversaryLearner, DefenderLearner
    if config.robust:
        return RobustLearner(config)
    return AdversaryLearner(config) if config.adversary else DefenderLearner(config)


def _stored_config(folder: Path) -> dict[str, Any]:
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} holds no run to resume; leave out --resume to start one")
    config = read_document(folder / "run.json", "run", RUN_VERSION).get("config")
    if not isinstance(config, dict):
        raise InputError(f"{folder / 'run.json'} is damaged: it has no config")
    return config


def check_folder(folder: Path, config: TrainConfig, resume: bool) -> None:
    """Raise unless a run with this config can start, or resume, in the folder."""
    if resume:
        stored = _stored_config(folder)
        for name, value in config.to_dict().items():
            if name != "steps" and stored.get(name) != value:
                raise InputError(
                    f"the run in {folder} has another {name}; only steps may change on --resume"
                )
    elif folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already; choose another --out, or pass --resume")


def _describe(folder: Path, config: TrainConfig, command: str | None) -> None:
    path = folder / "run.json"
    starts = read_document(path, "run", RUN_VERSION).get("starts", []) if path.exists() else []
    versions = {name: metadata.version(name) for name in _PACKAGES}
    starts.append(
        {"command": command, "versions": {"python": platform.python_version()} | versions}
    )
    described = {"config": config.to_dict(), "starts": starts}
    write_document(path, "run", RUN_VERSION, described, overwrite=True)


def _checkpoints(folder: Path) -> list[Path]:
    return sorted((folder / "checkpoints").glob("step-*.safetensors"))


def _restore(folder: Path, learner: "Learner") -> Curve:
    if not (saved := _checkpoints(folder)):
        return []
    arrays, header = read_arrays(saved[-1])
    check_format(saved[-1], header, "checkpoint", CHECKPOINT_VERSION)
    try:
        curve = [{name: float(value) for name, value in row.items()} for row in header["curve"]]
        learner.restore(arrays, int(curve[-1]["steps"]))
    except (KeyError, IndexError, RuntimeError) as error:
        raise InputError(f"{saved[-1]} does not fit this run ({error}); remove it") from None
    _write_curve(folder, curve)
    return curve


def _save(folder: Path, config: TrainConfig, learner: "Learner", curve: Curve) -> None:
    # The agent goes first: a kill between the two then repeats an interval and loses nothing.
    if learner.score(curve[-1]) <= min(map(learner.score, curve)):
        figures = {name: value for name, value in curve[-1].items() if name != "seconds"}
        learner.save_agent(folder, {"config": config.to_dict(), **figures})
    header = {"format": "tree-defense-checkpoint", "version": CHECKPOINT_VERSION, "curve": curve}
    name = f"step-{learner.steps:013d}.safetensors"
    write_arrays(folder / "checkpoints" / name, learner.state(), header)
    _write_curve(folder, curve)
    for old in _checkpoints(folder)[:-_CHECKPOINTS_KEPT]:
        old.unlink()


def _write_curve(folder: Path, curve: list[Any]) -> None:
    rows: list[Mapping[str, float]] = [row | {"steps": int(row["steps"])} for row in curve]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(folder / "curve.csv", text.getvalue(), overwrite=True)

"""The training loop, and the run folder that lets it be stopped and resumed."""

import platform
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from tree_defense_agents.locks import claim, is_unused
from tree_defense_agents.storage import read_network
from tree_defense_agents.training.checkpoints import (
    list_checkpoints,
    restore_checkpoint,
    save_checkpoint,
)
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.curve import Curve, CurvePoint, as_point, read_curve, write_curve
from tree_defense_gym import InputError
from tree_defense_gym.toolkit import (
    PathLike,
    check_writable,
    contents,
    file_errors,
    is_draft,
    needs_extra,
    plain_interrupts,
    read_document,
    write_document,
)

if TYPE_CHECKING:
    from tree_defense_agents.training.learner import Learner

__all__ = ["Curve", "check_folder", "has_begun", "read_config", "read_curve", "train"]

RUN_VERSION = 1
_PACKAGES = (
    "tree-defense-gym",
    "gymnasium",
    "numpy",
    "numba",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
)

Progress = Callable[[int, Curve], None]


def train(
    config: TrainConfig,
    out: PathLike,
    *,
    resume: bool = False,
    progress: Progress | None = None,
    command: str | None = None,
    status: Callable[[str], None] | None = None,
) -> Curve:
    """Train into the folder `out`, and return the learning curve.

    The folder's agent is the checkpoint that did best on validation episodes. A run that starts
    from a saved agent counts that agent as its first checkpoint. Calls from several threads take
    turns, since they would share the process's random generators.

    Args:
        config: What to train, and how.
        out: A new or empty folder. It is locked until the run ends.
        resume: Go on from the last checkpoint in `out`. Only `steps` may differ from its config.
        progress: Called with the steps done and the curve so far.
        command: The command line, to keep with the run.
        status: Called with a few words whenever the run turns to another kind of work.
    """
    say = status or (lambda _: None)
    check_folder(Path(out), config, resume)
    say("loading torch")
    with needs_extra("train"):
        from tree_defense_agents.training.learner import one_thread, own_generators
    turn = own_generators(lambda: say("waiting for a run in another thread"))
    with plain_interrupts(), turn, one_thread():
        learner = _learner(config)
        if config.start and not list_checkpoints(Path(out)):
            _adopt(learner, config)
        with claim(out) as folder:
            check_folder(folder, config, resume)  # another run may have been here meanwhile
            kept = _kept_agent(folder, config)
            for draft in filter(is_draft, contents(folder) + contents(folder / "checkpoints")):
                draft.unlink()
            if curve := restore_checkpoint(folder, learner):
                write_curve(folder, curve)
            _describe(folder, config, command)
            _learn(folder, config, learner, curve, kept, progress or (lambda *_: None), say)
    return curve


def _learn(
    folder: Path,
    config: TrainConfig,
    learner: "Learner",
    curve: Curve,
    kept: CurvePoint | None,
    progress: Progress,
    say: Callable[[str], None],
) -> None:
    with needs_extra("train"):
        from torch.utils.tensorboard.writer import SummaryWriter
    if (folder / "tensorboard").exists():
        # TensorBoard reads files by name, and names made within one second may sort wrongly.
        time.sleep(1.01 - time.time() % 1)
    # Events after the checkpoint belong to the interval that was lost.
    first_step = learner.steps + 1 if curve else 0
    with file_errors("write", folder / "tensorboard"):
        board = SummaryWriter(str(folder / "tensorboard"), purge_step=first_step)
    with board:

        def log(scalars: Mapping[str, float], steps: int) -> None:
            for name, value in scalars.items():
                board.add_scalar(name, value, steps)

        learner.log, solved = log, False
        while learner.steps < config.steps:
            began = time.perf_counter()
            if curve or not config.start:
                say("learning")
                goal = min((learner.steps // config.interval + 1) * config.interval, config.steps)
                learner.learn(goal, lambda steps: progress(steps, curve))
            work = "playing" if solved or config.adversary else "solving"
            say(f"{work} {config.validation_episodes:,} validation episodes")
            figures, solved = learner.validate(), True
            seconds = (curve[-1]["seconds"] if curve else 0) + time.perf_counter() - began
            point = {"steps": learner.steps, "seconds": round(seconds, 2), **figures}
            curve.append(cast(CurvePoint, point))
            # The agent goes first: a kill after it then repeats an interval and loses nothing.
            if kept is None or _beats(learner, curve[-1], kept):
                training = {"config": config.to_dict(), "steps": learner.steps, **figures}
                learner.save_agent(folder, training)
                kept = curve[-1]
            save_checkpoint(folder, learner, curve)
            write_curve(folder, curve)
            log({name.replace("_", "/", 1): x for name, x in figures.items()}, learner.steps)
            board.flush()


def _beats(learner: "Learner", new: CurvePoint, kept: CurvePoint) -> bool:
    """Whether to replace the agent. The later wins ties, but not with the one it started from."""
    ours, theirs = learner.score(new), learner.score(kept)
    return ours <= theirs if kept["steps"] else ours < theirs


def _kept_agent(folder: Path, config: TrainConfig) -> CurvePoint | None:
    """How the folder's agent did. The curve cannot say: the agent may outlive its checkpoint."""
    if not (folder / "agent.json").exists():
        return None
    saved = read_network(folder, "adversary" if config.adversary else "defender")[1]
    with suppress(LookupError, TypeError, ValueError):
        training = saved["training"]
        if not _difference(training["config"], config):
            figures = {name: x for name, x in training.items() if name.startswith("validation_")}
            return as_point({"steps": training["steps"], **figures})
    raise InputError(f"the agent in {folder} is not from this run; move it away, then --resume")


def has_begun(folder: Path) -> bool:
    """Whether a folder holds a run that can be resumed."""
    with file_errors("read", folder):
        return (folder / "run.json").is_file()


def read_config(out: PathLike) -> TrainConfig:
    """The config of the run in a folder."""
    return TrainConfig.from_dict(_stored_config(Path(out)))


def _learner(config: TrainConfig) -> "Learner":
    with needs_extra("train"):
        from tree_defense_agents.training.robust.learner import RobustLearner
        from tree_defense_agents.training.rollouts.learner import RolloutLearner
        from tree_defense_agents.training.sb3 import AdversaryLearner, DefenderLearner
    if config.robust:
        return RobustLearner(config)
    if config.way == "rollouts":
        return RolloutLearner(config)
    return AdversaryLearner(config) if config.adversary else DefenderLearner(config)


def _adopt(learner: "Learner", config: TrainConfig) -> None:
    agent = config.first_agent()
    if agent.observation == "intruders" and agent.architecture == "mlp":
        raise InputError(f"{config.start} is an MLP on 'intruders', which train does not make")
    for name in ("observation", "hidden"):
        if getattr(agent, name) != getattr(config, name):
            raise InputError(
                f"{config.start} has {name} = {getattr(agent, name)!r}; "
                f"leave {name} out, and a run that starts from it takes the same"
            )
    if agent.for_team and not config.for_team:
        raise InputError(f"{config.start} is for a team; add --defenders, or start from another")
    if config.for_team and not agent.for_team and agent.architecture == "mlp":
        raise InputError(
            f"{config.start} is an MLP for one defender; start a team from team or general"
        )
    agent.reset(config.scenario)
    learner.adopt(agent)


def _stored_config(folder: Path) -> dict[str, Any]:
    if not has_begun(folder):
        raise InputError(f"{folder} holds no run to resume; leave out --resume to start one")
    config = read_document(folder / "run.json", "run", RUN_VERSION).get("config")
    if not isinstance(config, dict):
        raise InputError(f"{folder / 'run.json'} is damaged: it has no config")
    return config


def check_folder(folder: Path, config: TrainConfig, resume: bool) -> None:
    """Raise unless a run with this config can start, or resume, in the folder."""
    if resume:
        if name := _difference(_stored_config(folder), config):
            raise InputError(
                f"the run in {folder} has another {name}; only steps may change on --resume"
            )
    elif not is_unused(folder):
        or_resume = ", or pass --resume" * has_begun(folder)
        raise InputError(f"{folder} exists already; choose another --out{or_resume}")
    for place in (folder, folder / "checkpoints", folder / "tensorboard"):
        check_writable(place)


def _difference(stored: dict[str, Any], config: TrainConfig) -> str | None:
    """A setting other than `steps` in which a stored config departs from this one."""
    wanted = config.to_dict()
    names = (name for name in wanted | stored if name != "steps")
    return next((name for name in names if stored.get(name) != wanted.get(name)), None)


def _describe(folder: Path, config: TrainConfig, command: str | None) -> None:
    path = folder / "run.json"
    starts = read_document(path, "run", RUN_VERSION).get("starts", []) if path.exists() else []
    versions = {name: metadata.version(name) for name in _PACKAGES}
    starts.append(
        {"command": command, "versions": {"python": platform.python_version()} | versions}
    )
    described = {"config": config.to_dict(), "starts": starts}
    write_document(path, "run", RUN_VERSION, described, overwrite=True)

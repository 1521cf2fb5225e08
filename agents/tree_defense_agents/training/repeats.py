"""One config, trained from several seeds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from tree_defense_agents.locks import claim
from tree_defense_agents.parallel import Workers
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.run import Curve, check_folder, has_begun, train
from tree_defense_gym.toolkit import PathLike, whole


def train_seeds(
    config: TrainConfig,
    out: PathLike,
    seeds: int,
    workers: Workers,
    *,
    resume: bool = False,
    command: str | None = None,
) -> Iterator[tuple[Path, Curve]]:
    """Train `seeds` runs from `config.seed` on, into `out/seed-N`, which workers must all see."""
    tasks, count = {}, whole("seeds", seeds, 1, 1_000)
    with claim(out):
        for seed in range(config.seed, config.seed + count):
            folder, own = Path(out).absolute() / f"seed-{seed}", replace(config, seed=seed)
            check_folder(folder, own, resume and has_begun(folder))
            tasks[folder] = partial(_train_or_resume, own, folder, command)
        yield from workers.run(tasks)


def _train_or_resume(config: TrainConfig, folder: Path, command: str | None) -> Curve:
    # Asked here, because a worker that died may have begun the run.
    return train(config, folder, resume=has_begun(folder), command=command)

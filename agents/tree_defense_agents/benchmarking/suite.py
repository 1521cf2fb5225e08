"""Presets × arrival processes × policies, in cells that survive an interruption."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from tree_defense_agents.agent import Agent, load_agent
from tree_defense_agents.benchmarking.average import Row, compare_on_episodes
from tree_defense_agents.benchmarking.benchmark import EPISODES, default_budget
from tree_defense_agents.benchmarking.lineup import Lineup, fitting, make_lineup
from tree_defense_agents.benchmarking.results import rows_to_csv
from tree_defense_agents.benchmarking.worst import attack_policy, with_verdict
from tree_defense_agents.parallel import Workers
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.run import train
from tree_defense_gym import InputError, Policy, Scenario
from tree_defense_gym.arrivals import make_arrivals
from tree_defense_gym.envs.presets import PRESETS
from tree_defense_gym.errors import unknown, whole
from tree_defense_gym.files.store import (
    PathLike,
    read_document,
    to_json,
    write_atomically,
    write_document,
)
from tree_defense_gym.limits import MAX_SEED

SUITE_VERSION = 1
ARRIVALS = ("poisson", "hotspot", "waves", "periodic")


@dataclass(frozen=True)
class Suite:
    """What a suite covers.

    Args:
        train: Algorithms to train on each preset's default arrivals, from `train_seeds` seeds.
        train_steps: Steps for each of those runs; 0 for the algorithm's default.
        attack_evaluations: As in `benchmark`.
    """

    presets: Sequence[str] = tuple(PRESETS)
    arrivals: Sequence[str] = ARRIVALS
    policies: Lineup = field(default=None)
    episodes: int = EPISODES
    seed: int = 0
    attack_evaluations: int | None = None
    train: Sequence[str] = ()
    train_seeds: int = 3
    train_steps: int = 0

    def __post_init__(self) -> None:
        for kind, names, known in (
            ("preset", self.presets, PRESETS),
            ("arrival process", self.arrivals, ARRIVALS),
        ):
            for name in set(names or [""]) - set(known):
                raise unknown(kind, name, known)
        for algorithm in self.train:
            TrainConfig(algorithm=algorithm, steps=self.train_steps)
        whole("episodes", self.episodes, 2, 10**6)
        whole("seed", self.seed, 0, MAX_SEED)
        whole("train_seeds", self.train_seeds, 3, 1_000)
        whole("attack_evaluations", self.attack_evaluations or 0, 0, 2**60)


def run_suite(
    suite: Suite,
    out: PathLike,
    workers: Workers | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Fill in the cells that `out` lacks, write `suite.json` and `suite.csv`, and return them."""
    folder, workers, lineup = Path(out), workers or Workers(), make_lineup(suite.policies)
    report = progress or (lambda share: None)
    plan = _claim_folder(folder, suite, lineup)
    scenarios = {preset: Scenario(**PRESETS[preset]) for preset in suite.presets}
    trained = _train_missing(folder, suite, scenarios, workers)

    runs: dict[str, dict[str, list[Policy]]] = {}
    tasks: dict[tuple[str, ...], Callable[[], Any]] = {}
    notes = []
    for preset, scenario in scenarios.items():
        kept, left_out = fitting(scenario, lineup)
        notes += [f"{preset}: {reason}" for reason in left_out]
        runs[preset] = {name: [policy] for name, policy in kept.items()} | trained[preset]
        for arrivals in suite.arrivals if runs[preset] else ():
            tasks[preset, arrivals] = partial(
                _average_cell, scenario, runs[preset], arrivals, suite.episodes, suite.seed
            )
        for name, policies in runs[preset].items() if suite.attack_evaluations != 0 else ():
            tasks[preset, "attack", name] = partial(
                _attack_cell, scenario, policies, suite.seed, suite.attack_evaluations
            )
    if not tasks:
        raise InputError(f"no policy can run on these presets; {notes[0]}")

    missing = {key: task for key, task in tasks.items() if not _cell(folder, key).exists()}
    for done, (key, result) in enumerate(workers.run(missing), len(tasks) - len(missing) + 1):
        write_document(
            _cell(folder, key), "suite-cell", SUITE_VERSION, {"result": result}, overwrite=True
        )
        report(done / len(tasks))

    cells = {
        key: read_document(_cell(folder, key), "suite-cell", SUITE_VERSION)["result"]
        for key in tasks
    }
    rows = [
        {"preset": preset, "arrivals": arrivals}
        | with_verdict(
            scenario,
            runs[preset][row["policy"]][0],
            row,
            cells.get((preset, "attack", row["policy"])),
        )
        for preset, scenario in scenarios.items()
        for arrivals in suite.arrivals
        for row in cells.get((preset, arrivals), ())
    ]
    results = {"plan": plan, "rows": rows, "notes": notes}
    write_document(folder / "suite.json", "suite", SUITE_VERSION, results, overwrite=True)
    write_atomically(folder / "suite.csv", rows_to_csv(rows), overwrite=True)
    return results


def load_suite(out: PathLike) -> dict[str, Any]:
    """The results of the finished suite in a folder."""
    return read_document(Path(out) / "suite.json", "suite", SUITE_VERSION)


def _claim_folder(folder: Path, suite: Suite, lineup: Mapping[str, Policy]) -> dict[str, Any]:
    """Make sure that the cells in a folder all belong to this very suite."""
    policies = {name: _fingerprint(policy) for name, policy in lineup.items()}
    release = metadata.version("tree-defense-gym")
    plan: dict[str, Any] = json.loads(
        to_json(vars(suite) | {"policies": policies, "release": release})
    )
    path = folder / "plan.json"
    if path.exists():
        stored = read_document(path, "suite-plan", SUITE_VERSION)
        for name in (name for name in plan if name != "release" and stored.get(name) != plan[name]):
            raise InputError(f"{folder} holds a suite that differs in {name}; choose another --out")
        return {name: stored.get(name) for name in plan}
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already and holds no suite; choose another --out")
    write_document(path, "suite-plan", SUITE_VERSION, plan)
    return plan


def _fingerprint(policy: Policy) -> str:
    if isinstance(policy, Agent):
        return hashlib.sha256(
            b"".join(a.tobytes() for layer in policy.layers for a in layer)
        ).hexdigest()
    return f"{type(policy).__module__}:{type(policy).__qualname__}"


def _cell(folder: Path, key: tuple[str, ...]) -> Path:
    # A policy's name may be anything, so it is not put into a path.
    names = [*key[:2], *(hashlib.sha256(name.encode()).hexdigest()[:12] for name in key[2:])]
    return folder / "cells" / f"{'.'.join(names)}.json"


def _train_missing(
    folder: Path, suite: Suite, scenarios: Mapping[str, Scenario], workers: Workers
) -> dict[str, dict[str, list[Policy]]]:
    """Each preset's trained agents by algorithm. Workers send them back, so need no shared disk."""
    seeds = range(suite.train_seeds)

    def place(preset: str, algorithm: str, seed: int) -> Path:
        return folder / "agents" / f"{preset}.{algorithm}.{seed}"

    tasks = {
        place(preset, algorithm, seed): partial(
            _train_cell,
            TrainConfig(scenario, algorithm=algorithm, seed=seed, steps=suite.train_steps),
        )
        for preset, scenario in scenarios.items()
        for algorithm in suite.train
        for seed in seeds
        if not (place(preset, algorithm, seed) / "agent.json").exists()
    }
    for path, agent in workers.run(tasks):
        agent.save(path, overwrite=True)
    return {
        preset: {
            f"trained {algorithm}": [load_agent(place(preset, algorithm, seed)) for seed in seeds]
            for algorithm in suite.train
        }
        for preset in scenarios
    }


def _train_cell(config: TrainConfig) -> Agent:
    with tempfile.TemporaryDirectory() as folder:
        train(config, folder)
        return load_agent(folder)


def _average_cell(
    scenario: Scenario, runs: Mapping[str, Sequence[Policy]], arrivals: str, count: int, seed: int
) -> list[Row]:
    episodes = draw_episodes(scenario, make_arrivals(arrivals), 100.0, Split.TEST, seed, count)
    return compare_on_episodes(scenario, runs, episodes, seed, default_budget(count))


def _attack_cell(
    scenario: Scenario, policies: Sequence[Policy], seed: int, evaluations: int | None
) -> dict[str, Any]:
    found = (attack_policy(scenario, policy, seed, evaluations) for policy in policies)
    worst = max(found, key=lambda result: result["ratio"])
    return {name: value for name, value in worst.items() if not name.endswith("_play")}

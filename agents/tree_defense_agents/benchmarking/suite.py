"""Presets × arrival processes × policies, in cells that survive an interruption."""

import hashlib
import itertools
import json
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, cast

from tree_defense_agents.agent import load_agent
from tree_defense_agents.benchmarking.cells import (
    Cell,
    Cells,
    Key,
    attack_tasks,
    average_cell,
    default_budget,
)
from tree_defense_agents.benchmarking.episodes import Runs
from tree_defense_agents.benchmarking.guarantees import Status, prove, shielded
from tree_defense_agents.benchmarking.lineup import fitting, make_lineup
from tree_defense_agents.benchmarking.results import check_ours, rows_to_csv
from tree_defense_agents.benchmarking.schema import BestPossible, SuiteResults, SuiteRow
from tree_defense_agents.benchmarking.suite_plan import (
    SUITE_VERSION,
    Suite,
    beyond_the_plan,
    policies_for,
    record_plan,
)
from tree_defense_agents.benchmarking.wording import OLD_INTERVALS
from tree_defense_agents.locks import claim
from tree_defense_agents.parallel import Workers
from tree_defense_agents.seeds import Split, draw_episode, draw_episodes
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.run import train
from tree_defense_gym import InputError, Policy, Scenario
from tree_defense_gym.arrivals import make_arrivals
from tree_defense_gym.toolkit import (
    PRESETS,
    Interrupted,
    PathLike,
    read_document,
    to_json,
    write_atomically,
    write_document,
)

_HORIZON = 100.0
_FILES = ("suite.json", "suite.csv")


def run_suite(
    suite: Suite,
    out: PathLike,
    workers: Workers | None = None,
    progress: Callable[[float], None] | None = None,
    status: Status | None = None,
) -> SuiteResults:
    """Run a suite in the folder `out`, write `suite.json` and `suite.csv`, and return them.

    The work is saved in cells as it goes, so a second call does only what is missing or failed.
    `workers`, `progress` and `status` are as in `benchmark`.

    Raises:
        InputError: `out` holds something else, or another run is writing there.
        KeyboardInterrupt: On Ctrl-C. Once there are rows, they are saved and in its `partial`.
    """
    with claim(out) as folder:
        results = fill_suite(suite, folder, workers, progress, status)
        write_suite(results, folder)
    if results["partial"]:
        raise Interrupted(results)
    return results


def load_suite(out: PathLike) -> SuiteResults:
    """The results of the suite in a folder. An infinite ratio is the text "inf"."""
    return cast(SuiteResults, read_document(Path(out) / "suite.json", "suite", SUITE_VERSION))


def write_suite(results: SuiteResults, folder: Path) -> None:
    """Write `suite.json` and `suite.csv` into a claimed folder. Other figures are moved aside."""
    check_ours(folder, _FILES)
    if _holds_other_results(folder, results):
        names = (folder / f"earlier-{number}" for number in itertools.count(1))
        (earlier := next(name for name in names if not name.exists())).mkdir()
        for path in (folder / name for name in _FILES if (folder / name).exists()):
            path.rename(earlier / path.name)
    write_document(folder / "suite.json", "suite", SUITE_VERSION, results, overwrite=True)
    write_atomically(folder / "suite.csv", rows_to_csv(results), overwrite=True)


def fill_suite(
    suite: Suite,
    folder: Path,
    workers: Workers | None,
    progress: Callable[[float], None] | None,
    status: Status | None,
) -> SuiteResults:
    """Fill in the cells that a claimed folder lacks. Ctrl-C gives partial results, if any."""
    workers, status = workers or Workers(), status or (lambda text, share: None)
    lineup = make_lineup(policies_for(folder, suite))
    plan = record_plan(folder, suite, lineup)
    check_ours(folder, _FILES)
    scenarios = {preset: Scenario(**PRESETS[preset]) for preset in suite.presets}
    trained = _train_missing(folder, suite, scenarios, workers, status)
    wrap = shielded if suite.shield else dict

    runs: dict[str, dict[str, list[Policy]]] = {}
    known: dict[str, BestPossible] = {}
    notes = []
    for preset, scenario in scenarios.items():
        runs[preset], wrapped = {}, wrap(lineup)
        known[preset] = prove(scenario, wrapped.values(), status)
        kept, left_out = fitting(scenario, wrapped)
        notes += [f"{preset}: {reason}" for reason in left_out]
        for each in (kept, *(fitting(scenario, wrap(seed))[0] for seed in trained[preset])):
            for name, policy in each.items():
                runs[preset].setdefault(name, []).append(policy)
    if not (tasks := _tasks(suite, scenarios, runs)):
        raise InputError(f"no policy can run on these presets; {notes[0]}")

    marks = {
        preset: {
            name: [beyond_the_plan(policy, scenarios[preset], lineup) for policy in policies]
            for name, policies in named.items()
        }
        for preset, named in runs.items()
    }
    paths = {key: _cell_path(folder, key, marks[key[0]]) for key in tasks}
    notes += [
        f"{name} could not be told from other policies, so no cell that it plays in is kept"
        for name in dict.fromkeys(n for each in marks.values() for n in each if None in each[n])
    ]
    cells = Cells()
    cells.update({key: cell for key, path in paths.items() if (cell := _finished_cell(path))})

    def store(key: Key) -> None:
        # As if read back, so that a resumed suite's rows equal those of one run in one go.
        cells[key] = json.loads(to_json(cells[key]))
        if path := paths[key]:
            write_document(path, "suite-cell", SUITE_VERSION, cells[key], overwrite=True)
        status(f"{len(cells)} of {len(tasks)} cells done", len(cells) / len(tasks))
        if progress is not None:
            progress(len(cells) / len(tasks))

    status(f"cell {len(cells) + 1} of {len(tasks)}", len(cells) / len(tasks))
    finished = cells.fill(tasks, workers, store)
    rows, failures = _rows(suite, scenarios, runs, cells), cells.failures(tasks)
    if not rows:
        raise InputError(failures[0]["message"]) if finished else KeyboardInterrupt
    if any(cell.get("version") == 1 and key.arrivals for key, cell in cells.items()):
        notes.append(OLD_INTERVALS)
    if not finished:
        notes.append(f"{len(cells)} of {len(tasks)} cells are done; run it again to go on")
    return {
        "plan": plan,
        "rows": rows,
        "best_possible": known,
        "failures": failures,
        "partial": not finished,
        "notes": notes,
    }


def _tasks(
    suite: Suite, scenarios: Mapping[str, Scenario], runs: Mapping[str, Runs]
) -> dict[Key, Callable[[], Cell]]:
    tasks: dict[Key, Callable[[], Cell]] = {}
    for preset, scenario in scenarios.items():
        for arrivals in suite.arrivals if runs[preset] else ():
            tasks[Key(preset, arrivals)] = partial(
                _draw_and_play, scenario, runs[preset], arrivals, suite.episodes, suite.seed
            )
        tasks |= attack_tasks(scenario, runs[preset], suite.seed, suite.attack_evaluations, preset)
    return tasks


def _rows(
    suite: Suite, scenarios: Mapping[str, Scenario], runs: Mapping[str, Runs], cells: Cells
) -> list[SuiteRow]:
    rows = []
    for (preset, scenario), arrivals in itertools.product(scenarios.items(), suite.arrivals):
        process = make_arrivals(arrivals)
        episode = partial(draw_episode, scenario, process, _HORIZON, Split.TEST, suite.seed)
        for row in cells.rows(Key(preset, arrivals), scenario, runs[preset], episode):
            rows.append({"preset": preset, "arrivals": arrivals, **row})
    return cast(list[SuiteRow], rows)


def _finished_cell(path: Path | None) -> Cell | None:
    """A stored cell, unless a policy failed in it and may have been mended since."""
    if path is None or not path.exists():
        return None
    cell = read_document(path, "suite-cell", SUITE_VERSION)
    return None if cell.get("failures") or "result" not in cell else cell


def _cell_path(folder: Path, key: Key, marks: Mapping[str, list[str | None]]) -> Path | None:
    """A place that only these very policies lead to. None if one of them cannot be known."""
    attacked = [] if key.attacked is None else [key.attacked]
    players = [mark for name in attacked or marks for mark in marks[name]]
    if None in players:
        return None
    # A policy's name may be anything, so it is not put into a path.
    texts = [*attacked, *[repr(players)] * any(players)]
    digests = [hashlib.sha256(text.encode()).hexdigest()[:12] for text in texts]
    return folder / "cells" / ".".join([key.preset, key.arrivals or "attack", *digests, "json"])


def _holds_other_results(folder: Path, results: SuiteResults) -> bool:
    """Whether a finished suite is there with other figures, as after a policy has changed."""

    def figures(suite: SuiteResults) -> list[tuple[float, float]]:
        return [(row["captured"], float(row["worst_found"] or 0)) for row in suite["rows"]]

    try:
        earlier = load_suite(folder)
        finished = not (earlier.get("partial") or earlier.get("failures"))
        return finished and figures(earlier) != figures(results)
    except (InputError, LookupError):
        return False


def _train_missing(
    folder: Path, suite: Suite, scenarios: Mapping[str, Scenario], workers: Workers, status: Status
) -> dict[str, list[dict[str, Policy]]]:
    """For each preset and seed, the agents by name. Workers send them back, so share no disk."""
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
    if tasks:
        status(f"training {len(tasks)} agents", 0.0)
        for done, (path, agent) in enumerate(workers.run(tasks), 1):
            agent.save(path, overwrite=True)
            status(f"{done} of {len(tasks)} agents trained", done / len(tasks))
    return {
        preset: [
            {f"trained {name}": load_agent(place(preset, name, seed)) for name in suite.train}
            for seed in seeds
        ]
        for preset in scenarios
    }


def _train_cell(config: TrainConfig) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        train(config, folder)
        return load_agent(folder)


def _draw_and_play(scenario: Scenario, runs: Runs, arrivals: str, count: int, seed: int) -> Cell:
    episodes = draw_episodes(scenario, make_arrivals(arrivals), _HORIZON, Split.TEST, seed, count)
    return average_cell(scenario, runs, episodes, seed, default_budget(count), Workers())

"""Presets × teams × arrival processes × policies, in cells that survive an interruption."""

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
from tree_defense_agents.benchmarking.lineup import built_in, fitting, make_lineup
from tree_defense_agents.benchmarking.names import run_names
from tree_defense_agents.benchmarking.results import check_ours, rows_to_csv
from tree_defense_agents.benchmarking.schema import BestPossible, SuiteResults, SuiteRow
from tree_defense_agents.benchmarking.suite_plan import (
    SUITE_VERSION,
    Site,
    Suite,
    beyond_the_plan,
    policies_for,
    record_plan,
    sites_of,
)
from tree_defense_agents.benchmarking.wording import OLD_INTERVALS
from tree_defense_agents.locks import claim
from tree_defense_agents.parallel import Workers
from tree_defense_agents.seeds import Split, draw_episode, draw_episodes
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.run import train
from tree_defense_gym import InputError, Policy
from tree_defense_gym.toolkit import (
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
    sites, chosen = sites_of(suite), policies_for(folder, suite)
    usual = dict.fromkeys(name for site in sites.values() for name in built_in(site.scenario))
    lineup = make_lineup(chosen or list(usual))
    plan = record_plan(folder, suite, lineup)
    check_ours(folder, _FILES)
    trained = _train_missing(folder, suite, sites, workers, status)
    wrap = shielded if suite.shield else dict

    runs: dict[str, dict[str, list[Policy]]] = {}
    known: dict[str, BestPossible] = {}
    notes = []
    for site, (_, scenario) in sites.items():
        own = lineup if chosen else {name: lineup[name] for name in built_in(scenario)}
        runs[site], wrapped = {}, wrap(own)
        known[site] = prove(scenario, wrapped.values(), status)
        kept, left_out = fitting(scenario, wrapped)
        notes += [f"{site}: {reason}" for reason in left_out]
        for each in (kept, *(fitting(scenario, wrap(seed))[0] for seed in trained[site])):
            for name, policy in each.items():
                runs[site].setdefault(name, []).append(policy)
    if not (tasks := _tasks(suite, sites, runs)):
        raise InputError(f"no policy can run on these presets; {notes[0]}")

    marks = {
        site: {
            name: [beyond_the_plan(policy, sites[site].scenario, lineup) for policy in policies]
            for name, policies in named.items()
        }
        for site, named in runs.items()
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
    rows, failures = _rows(suite, sites, runs, cells), cells.failures(tasks)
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
        "run_names": run_names(lineup),
    }


def _tasks(
    suite: Suite, sites: Mapping[str, Site], runs: Mapping[str, Runs]
) -> dict[Key, Callable[[], Cell]]:
    tasks: dict[Key, Callable[[], Cell]] = {}
    for name, site in sites.items():
        for arrivals in suite.arrivals if runs[name] else ():
            tasks[Key(name, arrivals)] = partial(
                _draw_and_play, site, runs[name], arrivals, suite.episodes, suite.seed
            )
        tasks |= attack_tasks(site.scenario, runs[name], suite.seed, suite.attack_evaluations, name)
    return tasks


def _rows(
    suite: Suite, sites: Mapping[str, Site], runs: Mapping[str, Runs], cells: Cells
) -> list[SuiteRow]:
    rows = []
    for (name, site), arrivals in itertools.product(sites.items(), suite.arrivals):
        scenario, process = site.scenario, site.arrivals(arrivals)
        episode = partial(draw_episode, scenario, process, _HORIZON, Split.TEST, suite.seed)
        where = {"preset": site.preset, "defenders": scenario.defenders, "arrivals": arrivals}
        for row in cells.rows(Key(name, arrivals), scenario, runs[name], episode):
            rows.append({**where, **row})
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
    return folder / "cells" / _file_name(key.site, key.arrivals or "attack", *digests, "json")


def _file_name(*parts: object) -> str:
    return ".".join(map(str, parts)).replace(" ", "-")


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
    folder: Path, suite: Suite, sites: Mapping[str, Site], workers: Workers, status: Status
) -> dict[str, list[dict[str, Policy]]]:
    """For each site and seed, the agents by name. Workers send them back, so share no disk."""
    seeds = range(suite.train_seeds)

    def place(site: str, algorithm: str, seed: int) -> Path:
        return folder / "agents" / _file_name(site, algorithm, seed)

    tasks = {
        place(name, algorithm, seed): partial(
            _train_cell,
            TrainConfig(
                site.scenario,
                site.arrivals("poisson"),
                algorithm=algorithm,
                seed=seed,
                steps=suite.train_steps,
            ),
        )
        for name, site in sites.items()
        for algorithm in suite.train
        for seed in seeds
        if not (place(name, algorithm, seed) / "agent.json").exists()
    }
    if tasks:
        status(f"training {len(tasks)} agents", 0.0)
        for done, (path, agent) in enumerate(workers.run(tasks), 1):
            agent.save(path, overwrite=True)
            status(f"{done} of {len(tasks)} agents trained", done / len(tasks))
    return {
        site: [
            {f"trained {name}": load_agent(place(site, name, seed)) for name in suite.train}
            for seed in seeds
        ]
        for site in sites
    }


def _train_cell(config: TrainConfig) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        train(config, folder)
        return load_agent(folder)


def _draw_and_play(site: Site, runs: Runs, arrivals: str, count: int, seed: int) -> Cell:
    scenario = site.scenario
    episodes = draw_episodes(scenario, site.arrivals(arrivals), _HORIZON, Split.TEST, seed, count)
    return average_cell(scenario, runs, episodes, seed, default_budget(count), Workers())

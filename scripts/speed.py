"""The speed benchmark: each figure beside its peer, interleaved, as medians after a warm-up.

python scripts/speed.py [--schedule FILE] [NAME ...]
"""

import argparse
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

from tree_defense_baselines.adversaries.scoring import Scorer, to_rows
from tree_defense_gym import Scenario, Schedule, make_policy, solve_offline
from tree_defense_gym.arrivals import Poisson
from unbounded import solve_unbounded

ID = "TreeDefense-v0"
_IMPORTS = """
import gymnasium as gym, numpy as np, tree_defense_gym as t
from tree_defense_gym.arrivals import Poisson
s, rng = t.Scenario(), np.random.default_rng(0)
"""
Row = tuple[str, str, str, bool | None]  # what, measured, target, whether it is met
Work = Callable[[], object]


def race(*works: Work, rounds: int = 9) -> list[float]:
    """The median seconds of each piece of work."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [median(own[1:]) for own in times]


def stepping(env_id: str, steps: int, **arguments: Any) -> Work:
    """Random steps through `gym.make`, resets included."""
    env = gym.make(env_id, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [int(env.action_space.sample()) for _ in range(steps)]

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def vector_stepping(env_id: str, envs: int, steps: int, **arguments: Any) -> Work:
    """Random steps through `gym.make_vec`, resets included."""
    env = gym.make_vec(env_id, envs, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> None:
        for action in actions:
            env.step(action)

    return work


def episodes(
    scenario: Scenario, count: int, rate: float = 0.5, horizon: float = 100
) -> list[Schedule]:
    """Seeded Poisson episodes."""
    return [
        Poisson(rate=rate).sample(scenario, horizon, np.random.default_rng(i)) for i in range(count)
    ]


def solving(scenario: Scenario, schedules: list[Schedule]) -> Work:
    """Solve each schedule."""
    return lambda: [solve_offline(scenario, schedule) for schedule in schedules]


def python(code: str) -> str:
    """What code prints in a fresh interpreter."""
    # Without cached bytecode every start would compile the source again.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True, env=environment
    ).stdout


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a fresh interpreter that runs code (Linux)."""
    status = python(f"{_IMPORTS}{code}\nprint(open('/proc/self/status').read())")
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def single() -> Iterator[Row]:
    """One environment."""
    ours, peer = race(stepping(ID, 20_000), stepping("CartPole-v1", 20_000))
    yield (
        "`gym.make`, against CartPole",
        f"{peer / ours:.2f}× ({20 / ours:,.0f}k steps/s)",
        "≥ 1×",
        peer >= ours,
    )


def vector() -> Iterator[Row]:
    """1,024 environments, beside CartPole and beside only writing the outputs."""
    env = gym.make_vec(ID, 1024)
    env.reset(seed=0)
    *arrays, info = env.step(np.zeros(1024, int))
    outputs = [*arrays, *info.values()]

    def write() -> None:
        for _ in range(1000):
            [np.full(array.shape, 0, array.dtype) for array in outputs]

    ours, peer, limit = race(
        vector_stepping(ID, 1024, 1000),
        vector_stepping("CartPole-v1", 1024, 1000),
        write,
        rounds=41,
    )
    yield (
        "`gym.make_vec`, 1,024 envs, against CartPole's",
        f"{peer / ours:.2f}× ({1.024 / ours:.1f}M steps/s)",
        "≥ 1×",
        peer >= ours,
    )
    yield (
        "the same step, against only writing its outputs",
        f"{ours / limit:.1f}× the time",
        "",
        None,
    )


def threads() -> Iterator[Row]:
    """16,384 environments."""
    one, two = race(*(vector_stepping(ID, 16_384, 110, threads=n) for n in (1, 2)), rounds=41)
    yield (
        "16,384 envs, two threads against one",
        f"{one / two:.2f}× ({16.384 * 0.11 / two:.1f}M steps/s)",
        "≥ 1.6×",
        one >= 1.6 * two,
    )


def large_tree() -> Iterator[Row]:
    """A tree of 2^20 leaves. With the same lifetime and rate, as many intruders are live."""
    ours, peer = race(stepping(ID, 20_000, depth=20, perimeter_depth=18), stepping(ID, 20_000))
    memory = peak_megabytes(
        f"env = gym.make('{ID}', depth=20, perimeter_depth=18); env.reset(); env.step(2)"
    )
    yield (
        "step on a million leaves, against the default tree",
        f"{ours / peer:.2f}× the time, {memory:.0f} MB",
        "≤ 3×, < 500 MB",
        ours <= 3 * peer and memory < 500,
    )


def optimum(path: Path | None = None) -> Iterator[Row]:
    """The solver."""
    scenario, env = Scenario(), gym.make(ID)
    schedules = episodes(scenario, 200)

    def play() -> None:
        for seed in range(200):
            env.reset(seed=seed)
            while not env.step(seed % 4)[2]:
                pass

    ours, peer = race(solving(scenario, schedules), play)
    yield (
        "optimum of a default episode, against playing it",
        f"{ours / peer:.2f}× the time ({ours * 5:.2f} ms)",
        "≤ 2×",
        ours <= 2 * peer,
    )

    long = Schedule.load(path, scenario) if path else episodes(scenario, 1, horizon=3360)[0]
    if solve_offline(scenario, long).captured != solve_unbounded(scenario, long):
        raise SystemExit("the two solvers disagree")
    ours, peer = race(solving(scenario, [long]), partial(solve_unbounded, scenario, long), rounds=5)
    name = f"`{path.name}`" if path else "a long episode"
    yield (
        f"optimum of {name}, against no bounding",
        f"{peer / ours:.0f}× faster ({ours * 1e3:.0f} ms)",
        "≥ 10×",
        peer >= 10 * ours,
    )

    wide, start = Scenario(3, 3, 1), time.perf_counter()
    exact = sum(solve_offline(wide, schedule).exact for schedule in episodes(wide, 100, rate=1))
    yield (
        "optimum on (3,3,1) at rate 1",
        f"{exact} of 100 exact ({(time.perf_counter() - start) * 10:.0f} ms each)",
        "100",
        exact == 100,
    )

    flood = "t.solve_offline(s, Poisson(rate=500).sample(s, 20, rng))"
    start = time.perf_counter()
    memory = peak_megabytes(flood)
    yield (
        "a flood of 4,000 live releases, whole process",
        f"a bracket in {time.perf_counter() - start:.1f} s, {memory:.0f} MB",
        "bounded",
        None,
    )


def scoring() -> Iterator[Row]:
    """What `attack` does for each schedule. Every one is solved, which a search often avoids."""
    scenario, rng = Scenario(), np.random.default_rng(0)
    releases = np.stack(
        [
            rng.uniform(0, 12, (512, 8)),
            rng.integers(8, size=(512, 8)),
            rng.integers(1, 101, (512, 8)),
        ],
        axis=2,
    )
    rows, names = to_rows(scenario, list(map(Schedule, releases))), ("sap", "ppo", "robust")
    times = race(*(partial(Scorer(scenario, make_policy(name), 0).ratios, rows) for name in names))
    for name, seconds in zip(names, times, strict=True):
        yield (
            f"8-release schedules scored against `{name}`",
            f"{512 / seconds:,.0f}/s",
            "≥ 3,000/s",
            512 / seconds >= 3000,
        )


def scaling() -> Iterator[Row]:
    """Ten times the size."""
    scenario = Scenario()
    pairs = {
        "episode length: simulation": [stepping(ID, 20 * n, horizon=n) for n in (100, 1000)],
        "episode length: optimum": [
            solving(scenario, episodes(scenario, 60, horizon=n)) for n in (100, 1000)
        ],
        "number of envs": [vector_stepping(ID, n, 330) for n in (1024, 10_240)],
    }
    solve = "t.solve_offline(s, Poisson().sample(s, {}, rng))"
    step = f"e = gym.make_vec('{ID}', {{}}, horizon={{}}); e.reset(seed=0)"
    codes = [
        [step.format(256, n) for n in (1, 2_000, 20_000)],
        [solve.format(n) for n in (10, 15_000, 150_000)],
        [step.format(n, 100) for n in (1, 4_000, 40_000)],
    ]
    for (name, works), sizes in zip(pairs.items(), codes, strict=True):
        small, large = race(*works)
        base, less, more = map(peak_megabytes, sizes)
        time_factor, memory_factor = large / small, (more - base) / (less - base)
        met = max(time_factor, memory_factor) <= 12.5
        yield (
            f"10× the {name}",
            f"{time_factor:.1f}× the time, {memory_factor:.1f}× the memory",
            "about 10×",
            met,
        )


def start_up() -> Iterator[Row]:
    """A fresh interpreter, with a warm cache and with none."""
    code = "import gymnasium as g; e = g.make('{}'); e.reset(); e.step(0)"
    ours, peer = race(
        *(partial(python, code.format(i)) for i in (f"tree_defense_gym:{ID}", "CartPole-v1")),
        rounds=21,
    )
    yield (
        "import and first step, against CartPole",
        f"{ours / peer:.2f}× the time ({ours:.2f} s)",
        "≤ 3×",
        ours <= 3 * peer,
    )
    fresh = "import os, tempfile; d = tempfile.TemporaryDirectory()\n"
    fresh += "os.environ['NUMBA_CACHE_DIR'] = d.name\n"
    (cold,) = race(partial(python, fresh + code.format(f"tree_defense_gym:{ID}")), rounds=1)
    yield "the same with nothing compiled yet", f"{cold:.1f} s", "short", None


def training() -> Iterator[Row]:
    """Time spent learning, not checking, until the deterministic policy is ahead of SaP."""
    from stable_baselines3 import PPO

    from tree_defense_agents import TrainConfig
    from tree_defense_agents.seeds import Split, draw_episodes
    from tree_defense_agents.training.learner import one_thread
    from tree_defense_agents.training.sb3 import DefenderLearner
    from tree_defense_gym import rollout

    schedules = draw_episodes(Scenario(), Poisson(), 100, Split.VALIDATION, 0, 60)

    def captured(policy: Any) -> int:
        return sum(rollout(Scenario(), policy, schedule).captured for schedule in schedules)

    def until_ahead(learn: Work, policy: Callable[[], Any]) -> float:
        seconds = 0.0
        while not seconds or captured(policy()) <= sap:
            start = time.perf_counter()
            learn()
            seconds += time.perf_counter() - start
        return seconds

    def ours(seed: int) -> float:
        learner = DefenderLearner(TrainConfig(seed=seed, validation_episodes=1))
        return until_ahead(lambda: learner.learn(learner.steps + 1, lambda _: None), learner.agent)

    def peer(seed: int) -> float:
        model = PPO("MlpPolicy", gym.make(ID), seed=seed, device="cpu")
        return until_ahead(lambda: model.learn(1, reset_num_timesteps=False), lambda: model)

    sap = captured("sap")
    with one_thread():
        ours(99)
        fast, slow = map(median, zip(*((ours(seed), peer(seed)) for seed in range(5)), strict=True))
    yield (
        "training until ahead of SaP, against SB3's defaults",
        f"{slow / fast:.0f}× sooner ({fast:.1f} s)",
        "≥ 10×",
        slow >= 10 * fast,
    )


def main() -> None:
    """Print a Markdown table, and exit with 1 if a target is missed."""
    parts = (single, vector, threads, large_tree, optimum, scoring, scaling, start_up, training)
    benchmarks: dict[str, Callable[[], Iterator[Row]]] = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(benchmarks)}")
    parser.add_argument("--schedule", type=Path, help="a long schedule for the default scenario")
    arguments = parser.parse_args()
    if set(arguments.names) - benchmarks.keys():
        parser.error(f"choose from: {', '.join(benchmarks)}")
    benchmarks["optimum"] = partial(optimum, arguments.schedule)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| what | measured | target |\n|---|---|---|")
    missed = False
    for name in arguments.names or benchmarks:
        for what, measured, target, met in benchmarks[name]():
            missed |= met is False
            print(f"| {what} | {measured} | {target}{' (missed)' * (met is False)} |", flush=True)
    sys.exit(missed)


if __name__ == "__main__":
    main()

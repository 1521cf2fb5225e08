"""How fast the environments step, grow and start."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from speed.timing import (
    ID,
    LINEAR,
    Row,
    Work,
    episodes,
    peak_megabytes,
    python,
    race,
    solving,
    stepping,
    vector_stepping,
)
from tree_defense_baselines import ShieldActions
from tree_defense_gym import Scenario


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


def team() -> Iterator[Row]:
    """A row for each defender of two, beside as many rows of one defender."""
    from tree_defense_agents.vec_env import TreeDefenseTeamVecEnv, TreeDefenseVecEnv

    envs = TreeDefenseTeamVecEnv(128), TreeDefenseVecEnv(256)
    ours, peer = race(*(_random_steps(env, 330) for env in envs), rounds=25)
    yield (
        "SB3, a row for each of two defenders, against one defender's",
        f"{peer / ours:.2f}× ({0.256 * 0.33 / ours:.1f}M defender-steps/s)",
        "≥ 0.7×",
        peer >= 0.7 * ours,
    )


def shielded() -> Iterator[Row]:
    """Random actions, which the shield overrules far more often than a trained agent's."""
    from tree_defense_agents.vec_env import TreeDefenseTeamVecEnv, TreeDefenseVecEnv

    makers: dict[str, Callable[[], Any]] = {
        "`gym.make_vec`, 1,024 envs": partial(gym.make_vec, ID, 1024),
        "`gym.make_vec`, 1,024 teams": partial(gym.make_vec, "TreeDefenseTeam-v0", 1024),
        "`TreeDefenseVecEnv`": TreeDefenseVecEnv,
        "`TreeDefenseTeamVecEnv`": TreeDefenseTeamVecEnv,
    }
    for name, make in makers.items():
        envs = ShieldActions(make()), make()
        ours, peer = race(*(_random_steps(env, 220) for env in envs), rounds=15)
        yield (
            f"{name} behind `ShieldActions`, against bare",
            f"{peer / ours:.2f}× ({make().num_envs * 220e-6 / ours:.1f}M steps/s)",
            "≥ 1/3",
            3 * peer >= ours,
        )


def _random_steps(env: Any, steps: int) -> Work:
    """For Gymnasium's vector envs and SB3's, on a binary tree."""
    shape = env.action_space.shape or (env.num_envs,)
    actions = np.random.default_rng(0).integers(4, size=(steps, *shape))
    env.reset()

    def work() -> None:
        for action in actions:
            env.step(action)

    return work


def threads() -> Iterator[Row]:
    """16,384 environments."""
    one, two = race(*(vector_stepping(ID, 16_384, 110, threads=n) for n in (1, 2)), rounds=25)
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
        met = max(time_factor, memory_factor) <= LINEAR * 10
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
        rounds=15,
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

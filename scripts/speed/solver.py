"""How fast the offline optimum is found."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import gymnasium as gym

from speed.released import before_and_now, now
from speed.timing import ID, LINEAR, Row, episodes, peak_megabytes, race, solving
from speed.unbounded import solve_unbounded
from tree_defense_gym import Scenario, Schedule, solve_offline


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


def long_logs() -> Iterator[Row]:
    """The default budget on long schedules. A million fit in the longest horizon at rate 1."""
    for rate, size in ((0.5, 400_000), (1, 1_000_000)):
        short = now("solve", rate=rate, releases=100_000)
        old, long = before_and_now("solve", rate=rate, releases=size)
        yield (
            f"optimum of {size:,} releases at rate {rate}",
            f"{_width(long)} in {long['seconds']:.1f} s; released: {_width(old)}",
            "exact",
            long["width"] == 0,
        )
        time_factor, memory_factor = (long[key] / short[key] for key in ("seconds", "megabytes"))
        yield (
            "the same, against 100,000",
            f"{time_factor:.1f}× the time, {memory_factor:.1f}× the memory",
            f"about {size // 100_000}×",
            max(time_factor, memory_factor) <= LINEAR * size / 100_000,
        )
    (old_short, short), (old, long) = (
        before_and_now("solve", rate=3, releases=size) for size in (50_000, 150_000)
    )
    yield (
        "bracket's width per release at rate 3, on 50,000 and 150,000 releases",
        f"{short['width']:.3f} and {long['width']:.3f}; "
        f"released: {old_short['width']:.3f} and {old['width']:.3f}",
        "no wider, to a tenth",
        long["width"] <= 1.1 * short["width"],
    )


def _width(solved: dict[str, float]) -> str:
    return f"a bracket {solved['width']:.3f} wide per release" if solved["width"] else "exact"

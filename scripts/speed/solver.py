"""How fast the offline optimum is found."""

import json
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import gymnasium as gym
import numpy as np

from speed.timing import (
    ID,
    LINEAR,
    Row,
    episodes,
    megabytes_in,
    peak_megabytes,
    python,
    race,
    solving,
)
from speed.unbounded import solve_unbounded
from tree_defense_gym import Optimum, Scenario, Schedule, solve_offline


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
        short, long = (_solved_apart(rate, releases) for releases in (100_000, size))
        time_factor, memory_factor = (long[key] / short[key] for key in ("seconds", "megabytes"))
        yield (
            f"optimum of {size:,} releases at rate {rate}, against 100,000",
            f"{time_factor:.1f}× the time, {memory_factor:.1f}× the memory "
            f"({'a bracket' if long['width'] else 'exact'} in {long['seconds']:.1f} s)",
            f"exact, about {size // 100_000}×",
            not long["width"] and max(time_factor, memory_factor) <= LINEAR * size / 100_000,
        )
    short, long = (_solved_apart(3, releases) for releases in (50_000, 150_000))
    yield (
        "bracket's width per release at rate 3, on 50,000 and 150,000 releases",
        f"{short['width']:.3f} and {long['width']:.3f}",
        "no wider, to a tenth",
        long["width"] <= 1.1 * short["width"],
    )


def teams(streets: Scenario | None = None) -> Iterator[Row]:
    """A team's optimum, in processor time. `streets` is a map."""
    pair = Scenario(3, 2, 2, "1/3", defenders=2)
    solve_offline(pair, episodes(pair, 1, rate=2)[0])  # compiles
    cases = [
        ("(3,2,2), speed 1/3", pair, 1, 0.006),
        ("(4,2,3), speed 1/6", Scenario(4, 2, 3, "1/6", defenders=2), 1, 0.08),
        ("(3,2,2), speed 1/2", Scenario(3, 2, 2, "1/2", defenders=3), 1, 0.007),
        ("(3,3,2), speed 1/4", Scenario(3, 3, 2, "1/4", defenders=3), 1.5, None),
        *([("the map", streets.with_team(3), 1, 0.3)] if streets else []),
    ]
    for name, scenario, rate, target in cases:
        solved = [_timed(scenario, schedule) for schedule in episodes(scenario, 9, rate)]
        seconds, exact = median(s for s, _ in solved), sum(best.exact for _, best in solved)
        yield (
            f"optimum of {scenario.defenders} defenders on {name}, rate {rate}",
            f"{exact} of 9 exact, median {seconds:.3f} s",
            f"exact in {target} s" if target else "",
            exact == 9 and seconds <= target if target else None,
        )

    (short, _), (long, best) = (_timed(pair, episodes(pair, 1, 1, h)[0]) for h in (10**4, 10**5))
    yield (
        "optimum of 2 defenders over 100,000 time units, against 10,000",
        f"{long / short:.1f}× the time ({long:.1f} s)",
        "exact, about 10×",
        best.exact and long <= LINEAR * 10 * short,
    )

    crowd = Scenario(5, 3, 4, "1/3", defenders=64)
    seconds, best = _timed(crowd, episodes(crowd, 1, rate=100)[0])
    yield (
        "optimum of 64 defenders on (5,3,4), speed 1/3, rate 100",
        f"{best.captured:,} to {best.upper_bound:,} in {seconds:.1f} s",
        "bounded",
        None,
    )


def _timed(scenario: Scenario, schedule: Schedule) -> tuple[float, Optimum]:
    start = time.process_time()
    best = solve_offline(scenario, schedule)
    return time.process_time() - start, best


def solve_log(rate: float, releases: int) -> None:
    """Print the time, the memory and the bracket's width per release of one optimum."""
    scenario, rng = Scenario(), np.random.default_rng(0)
    times, leaves = rng.uniform(0, releases / rate, releases), rng.integers(8, size=releases)
    schedule = Schedule(zip(times.tolist(), leaves.tolist(), strict=True))
    solve_offline(scenario, Schedule([(0, 0)]))
    Path("/proc/self/clear_refs").write_text("5")  # Linux then measures the peak afresh
    before = _own_peak_megabytes()
    seconds, best = _timed(scenario, schedule)
    memory, width = _own_peak_megabytes() - before, (best.upper_bound - best.captured) / releases
    print(json.dumps({"seconds": seconds, "megabytes": memory, "width": width}))


def _solved_apart(rate: float, releases: int) -> dict[str, float]:
    """In a fresh process, which has no freed memory to reuse."""
    printed = python(f"from speed.solver import solve_log; solve_log({rate}, {releases})")
    figures: dict[str, float] = json.loads(printed)
    return figures


def _own_peak_megabytes() -> float:
    return megabytes_in(Path("/proc/self/status").read_text())

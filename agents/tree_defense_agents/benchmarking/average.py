"""The rows that sum up played episodes."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from tree_defense_agents.benchmarking.episodes import Played
from tree_defense_agents.benchmarking.schema import Average, Failure
from tree_defense_agents.benchmarking.statistics import (
    Counts,
    difference,
    difference_interval,
    ratio_interval,
)
from tree_defense_gym import Schedule, ratio
from tree_defense_gym.toolkit import score


def averages(played: Sequence[Played], episodes: Sequence[Schedule]) -> list[Average]:
    """A row for each policy that finished all that was played, which are the first `episodes`."""
    failed = {failure["policy"] for failure in first_failures(played)}
    captured = {
        name: np.array([each.captured[name] for each in played], np.int64).T
        for name in played[0].captured
        if name not in failed
    }
    # What any policy captured is achievable, which can narrow a bracket.
    lower = np.vstack([[each.optimum for each in played], *captured.values()]).max(axis=0)
    upper = np.array([each.upper_bound for each in played], np.int64)
    rows = [_row(name, counts, lower, upper, played) for name, counts in captured.items()]
    if rows and len(played) > 1:
        ends = [lower] if (lower == upper).all() else [lower, upper]
        _add_intervals(rows, captured, ends, _typical_burst(episodes[: len(played)]))
    return rows


def first_failures(played: Sequence[Played]) -> list[Failure]:
    """Each failed policy's earliest failure."""
    first: dict[str, Failure] = {}
    for failure in (failure for each in played for failure in each.failures):
        first.setdefault(failure["policy"], failure)
    return list(first.values())


def _row(
    name: str, captured: Counts, lower: Counts, upper: Counts, played: Sequence[Played]
) -> Average:
    totals, fewest = captured.sum(axis=1).tolist(), captured.min(axis=0).tolist()
    worst = max(range(len(lower)), key=lambda i: ratio(int(lower[i]), fewest[i]))
    mean = totals[0] if len(totals) == 1 else sum(totals) / len(totals)
    by_seed = [ratio(int(lower.sum()), total) for total in totals]
    shielded = [each.overruled[name] for each in played if name in each.overruled]
    overruled, decisions = np.sum(shielded, axis=0).tolist() if shielded else (None, None)
    row = {
        "policy": name,
        **score(mean, int(lower.sum()), int(upper.sum())),
        "interval": None,
        "difference": None,
        "worst_episode": {
            "index": worst,
            **score(fewest[worst], int(lower[worst]), int(upper[worst])),
        },
        "ratio_by_seed": by_seed if len(by_seed) > 1 else None,
        "overruled": overruled,
        "decisions": decisions,
    }
    return cast(Average, row)


def _add_intervals(
    rows: list[Average], captured: Mapping[str, Counts], ends: list[Counts], burst: float
) -> None:
    """Where optima are brackets, an interval spans those of both `ends`."""
    leader = max(rows, key=lambda row: row["captured"])
    for row in rows:
        own, leaders = captured[row["policy"]], captured[leader["policy"]]
        row["interval"] = _span([ratio_interval(end, own, burst) for end in ends])
        behind = _span([difference_interval(end, own, leaders, burst) for end in ends])
        # The leader itself, or listed again. Two that merely tied so far may yet differ.
        same = row["policy"].split(" #")[0] == leader["policy"].split(" #")[0]
        row["difference"] = {
            "from": leader["policy"],
            "ratio": difference(row["ratio"], leader["ratio"]),
            "interval": [0.0, 0.0] if same and np.array_equal(own, leaders) else behind,
        }


def _span(intervals: list[list[float]]) -> list[float]:
    return [min(low for low, _ in intervals), max(high for _, high in intervals)]


def _typical_burst(episodes: Sequence[Schedule]) -> float:
    """The mean size of the release that an intruder comes in."""
    sizes = np.array([release.count for each in episodes[:200] for release in each] or [1], float)
    return float((sizes**2).sum() / sizes.sum())

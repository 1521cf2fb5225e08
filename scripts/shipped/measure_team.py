"""Compare `team` with `replan` and with `general` in zones, on test episodes, in markdown.

python scripts/shipped/measure_team.py --streets maisons-laffitte.graphml

The map does not come with the package, and is left out unless its file is given.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tree_defense_agents.benchmarking.statistics import difference_interval
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_baselines.toolkit import to_rows
from tree_defense_gym import Scenario, make_policy, solve_offline
from tree_defense_gym.arrivals import Poisson
from tree_defense_gym.compiled import CompiledPolicy
from tree_defense_gym.toolkit import TEAM_PRESETS

POLICIES = ("team", "replan", "zones:policy=general")
_BUDGET = 2_000_000  # of work for each optimum; past it, the optimum is a bracket


def cases(streets: Path | None) -> Iterator[tuple[str, Scenario, float, int]]:
    """Each line's name, scenario, arrival rate and number of episodes."""
    for name, arguments in TEAM_PRESETS.items():
        short = name.removeprefix("TreeDefense").removesuffix("-v0")
        yield short, Scenario(**arguments), 1.0, 2_000 if short == "Team" else 300
    yield "(3, 2, 2), 1/2, 3 defenders", Scenario(3, 2, 2, "1/2", defenders=3), 1.0, 300
    if streets is not None:
        site = Scenario.load(
            streets, root="244519309", unit=100, perimeter_depth=3, spanning_tree=True, defenders=3
        )
        for rate, count in ((0.3, 60), (1.0, 20)):
            yield f"streets, 3 defenders, rate {rate:g}", site, rate, count


def measure(scenario: Scenario, rate: float, count: int) -> list[str]:
    """Each policy's ratio, and the 95% interval for `team`'s less `replan`'s."""
    episodes = draw_episodes(scenario, Poisson(rate=rate), 100, Split.TEST, 0, count)
    played = []
    for policy in map(make_policy, POLICIES):
        assert isinstance(policy, CompiledPolicy)
        played.append(policy.play_rows(scenario, *to_rows(scenario, episodes)))
    solved = [solve_offline(scenario, episode, budget=_BUDGET) for episode in episodes]
    lower = np.maximum([best.captured for best in solved], np.max(played, axis=0))
    ends = (lower, np.array([best.upper_bound for best in solved]))

    sizes = np.array([release.count for episode in episodes for release in episode], float)
    burst, (ours, theirs, _) = (sizes**2).sum() / sizes.sum(), played
    intervals = [difference_interval(end, ours[None], theirs[None], burst) for end in ends]
    low, high = float(np.min(intervals)), float(np.max(intervals))
    ratios = (dict.fromkeys(f"{end.sum() / own.sum():.3f}" for end in ends) for own in played)
    verdict = "ahead" if high < 0 else "behind" if low > 0 else "level"
    return [*map(" to ".join, ratios), f"{low:+.4f} to {high:+.4f}", verdict]


def main() -> None:
    """Print the table line by line."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--streets", type=Path, help="the streets of Maisons-Laffitte, as GraphML")
    lines = list(cases(parser.parse_args().streets))
    names = ["scenario", "episodes", *(f"`{policy}`" for policy in POLICIES)]
    names += ["`team` − `replan`, 95% interval", "`team` is"]
    for cells in (names, ["---"] * len(names)):
        print("|", " | ".join(cells), "|")
    for name, scenario, rate, count in lines:
        cells = [name, f"{count:,}", *measure(scenario, rate, count)]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()

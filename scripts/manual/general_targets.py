"""Compare `general` with `replan` on test episodes, and write the table in markdown.

python scripts/manual/general_targets.py --cave monachou-cave.csv --streets maisons-laffitte.graphml

The maps do not come with the package, and are left out unless their files are given.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from manual.tables import SCENARIOS, fill
from tree_defense_agents.benchmarking.statistics import difference_interval
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_agents.shipped import general
from tree_defense_baselines.adversaries.scoring import to_rows
from tree_defense_baselines.replan import Replan
from tree_defense_gym import Scenario, make_policy, solve_offline
from tree_defense_gym.arrivals import Poisson
from tree_defense_gym.compiled import CompiledPolicy

_BUDGET = 2_000_000  # of work for each optimum; past it, the optimum is a bracket


class Case(NamedTuple):
    """A line of the table. `allowed` is how far the agent's ratio may exceed the planner's."""

    name: str
    scenario: Scenario
    allowed: float
    rate: float = 0.5
    share: float = 1.0
    """Of the episodes asked for, since some are slow to play."""


def cases(cave: Path | None, streets: Path | None) -> Iterator[Case]:
    """The presets, two other trees, and the maps."""
    for name, scenario in SCENARIOS.items():
        yield Case(name, scenario, 0.01)
    yield Case("branching 5", Scenario(branching=5), 0.02)
    yield Case("dt = 1/2", Scenario(dt="1/2"), 0.02)
    for name, path, root, unit, perimeter, rate, share in (
        ("cave", cave, "s177", 5, 3, 0.1, 1.0),
        ("cave", cave, "s177", 5, 3, 0.5, 0.2),
        ("streets", streets, "244519309", 100, 3, 0.1, 1.0),
        ("streets", streets, "244519309", 100, 3, 0.5, 0.2),
        ("streets", streets, "244519309", 10, 30, 0.1, 0.2),
        ("streets", streets, "244519309", 10, 30, 0.5, 0.75),
    ):
        if path is not None:
            scenario = Scenario.load(
                path, root=root, unit=unit, perimeter_depth=perimeter, spanning_tree=True
            )
            yield Case(f"{name}, unit {unit} m, rate {rate}", scenario, 0.02, rate, share)


def measure(case: Case, agent: CompiledPolicy, count: int) -> list[str]:
    """The cells of one line. Where an optimum is a bracket, so is each figure."""
    scenario, count = case.scenario, max(round(count * case.share), 2)
    episodes = draw_episodes(scenario, Poisson(rate=case.rate), 100, Split.TEST, 0, count)
    ours, theirs = (p.play_rows(scenario, *to_rows(scenario, episodes)) for p in (agent, Replan()))
    solved = [solve_offline(scenario, episode, budget=_BUDGET) for episode in episodes]
    lower = np.maximum([best.captured for best in solved], np.maximum(ours, theirs))
    ends = (lower, np.array([best.upper_bound for best in solved]))

    sizes = np.array([release.count for episode in episodes for release in episode], float)
    burst = (sizes**2).sum() / sizes.sum()
    intervals = [difference_interval(end, ours[None], theirs[None], burst) for end in ends]
    low, high = float(np.min(intervals)), float(np.max(intervals))
    own, planner = (np.array([end.sum() / c.sum() for end in ends]) for c in (ours, theirs))
    verdict = "ahead" if high < 0 else "behind" if low > 0 else "level"
    within = "yes" if high <= case.allowed else "no" if low > case.allowed else "unsure"
    return [
        case.name,
        f"{count:,}",
        *(_span(own, ".3f"), _span(planner, ".3f"), _span(own - planner, "+.4f")),
        f"{low:+.4f} to {high:+.4f}",
        verdict,
        f"{case.allowed}: {within}",
    ]


def _span(ends: np.ndarray, style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in sorted(ends)))


def main() -> None:
    """Print the table line by line, and save it if asked to."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cave", type=Path, help="the Monachou cave survey, as a CSV edge list")
    parser.add_argument("--streets", type=Path, help="the streets of Maisons-Laffitte, as GraphML")
    parser.add_argument("--episodes", type=int, default=2_000)
    parser.add_argument("--agent", type=Path, help="a saved agent to measure instead of general")
    parser.add_argument("--write", action="store_true", help="put the table in docs/results.md")
    given = parser.parse_args()
    agent = general() if given.agent is None else make_policy(given.agent)
    assert isinstance(agent, CompiledPolicy)

    names = ["scenario", "episodes", "`general`", "`replan`", "difference", "95% interval"]
    names += ["`general` is", "within"]
    print(*names, sep=" | ")
    lines = []
    for case in list(cases(given.cave, given.streets)):
        lines.append(measure(case, agent, given.episodes))
        print(*lines[-1], sep=" | ", flush=True)
    if given.write:
        fill("docs/results.md", "general", names, lines)


if __name__ == "__main__":
    main()

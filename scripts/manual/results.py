"""The tables of docs/results.md, and the README's."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from manual.tables import KEPT, SCENARIOS, SHORT, WORKERS, fill, measured
from tree_defense_agents import Suite, benchmark, run_suite
from tree_defense_agents.benchmarking import wording
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_baselines import ScheduleClass, attack
from tree_defense_gym import Scenario, Schedule

PAGE = "docs/results.md"
POLICIES = ("sweep", "sap", "cass", "greedy", "replan", "guard", "ppo", "robust", "general")
PLAYS = {
    "sap": 200_000,
    "guard": 200_000,
    "replan": 500_000,
    "ppo": 500_000,
    "robust": 2_000_000,
    "general": 100_000,
    "shield:policy=ppo": 200_000,
    "shield:policy=general": 100_000,
}
"""The plays of each search in the headline table; faster policies get more."""
SHIELDED = ("replan", "ppo", "general")
_METHODS = ("niches", "genetic", "anneal")
_SMALL = ScheduleClass(3, until=4, step=0.5, counts=(1,))


def suite() -> None:
    """Every preset and arrival process."""
    plan = Suite(policies=POLICIES, train=["ppo"], train_steps=500_000)
    rows = run_suite(plan, KEPT / "suite", WORKERS)["rows"]
    cells = {(row["preset"], row["arrivals"], row["policy"]): row for row in rows}
    names = [*POLICIES, "trained ppo"]

    def line(label: str, preset: str, arrivals: str, show: Callable[[Any], str]) -> list[str]:
        found = (cells.get((preset, arrivals, name)) for name in names)
        return [label, *(show(row) if row else wording.EMPTY for row in found)]

    for name, show in (("average", _average), ("worst", wording.worst_found)):
        lines = [line(label, preset, "poisson", show) for preset, label in SHORT.items()]
        fill(PAGE, name, ["preset", *names], lines)
    lines = [line(arrivals, "TreeDefense-v0", arrivals, _average) for arrivals in plan.arrivals]
    fill(PAGE, "arrivals", ["arrivals", *names], lines)


def headline() -> None:
    """The default scenario: 1,000 test episodes, and long attacks with each method."""
    methods = (*_METHODS, "exhaustive")
    tasks = {f"{name} {way}": partial(_worst, name, way) for name in PLAYS for way in methods}
    found = measured(tasks | {name: partial(_row, Scenario(), name, 1_000) for name in PLAYS})
    lines, short = [], []
    for name, plays in PLAYS.items():
        row, ratios = found[name], [float(found[f"{name} {way}"]) for way in methods]
        start = [_label(name), _ratio(row)]
        each, proven = [wording.number(ratio, 2) for ratio in ratios], wording.proven(row)
        lines.append([*start, wording.span(row["interval"]), f"{plays:,}", *each, proven])
        short.append([*start, wording.number(max(ratios), 2), proven])
    headings = ["policy", "average ratio", "95% interval", "plays per search", *methods, "proven"]
    fill(PAGE, "headline", headings, lines)
    fill("README.md", "headline", ["policy", "average ratio", "worst ratio found", "proven"], short)


def shield(cave: Path) -> None:
    """What the shield costs on average, on each preset and in the cave."""
    mapped = Scenario.load(cave, root="s177", unit=5, perimeter_depth=3, spanning_tree=True)
    scenarios = SCENARIOS | {"the cave": mapped}
    found = measured(
        {
            f"shield {place} {name}": partial(_pair, scenario, name, 1_000 if i == 0 else 200)
            for i, (place, scenario) in enumerate(scenarios.items())
            for name in SHIELDED
        }
    )
    lines = []
    for place in scenarios:
        pairs = [found[f"shield {place} {name}"] for name in SHIELDED]
        lines.append([place, wording.proven(pairs[0][1]), *map(_cost, pairs)])
    fill(PAGE, "shield", ["scenario", "proven", *map(_label, SHIELDED)], lines)


def stream(log: Path) -> None:
    """One real schedule on the default scenario."""
    rows = benchmark(policies=POLICIES, schedule=Schedule.load(log), attack_evaluations=0)["rows"]
    captured = [f"captured, of {wording.cells(rows[0])[2]} possible"]
    captured += [wording.number(row["captured"], 0) for row in rows]
    fill(PAGE, "stream", ["", *POLICIES], [captured, ["ratio", *map(_ratio, rows)]])


def _row(scenario: Scenario, name: str, episodes: int) -> Any:
    return benchmark(scenario, [name], episodes=episodes, attack_evaluations=0)["rows"][0]


def _pair(scenario: Scenario, name: str, episodes: int) -> Any:
    """The rows of a policy and of the same behind a shield; None if it cannot run here."""
    if name == "ppo" and scenario.branching != 2:
        return None
    both = [name, f"shield:policy={name}"]
    return benchmark(scenario, both, episodes=episodes, attack_evaluations=0)["rows"]


def _worst(name: str, method: str) -> float:
    seed = episode_seed(Split.TEST, 1)
    if method == "exhaustive":
        return attack(Scenario(), name, seed=seed, exhaustive=_SMALL).ratio
    return attack(Scenario(), name, seed=seed, method=method, evaluations=PLAYS[name]).ratio


def _label(name: str) -> str:
    bare = name.removeprefix("shield:policy=")
    return f"{'shielded ' * (bare != name)}`{bare}`"


def _ratio(row: Any) -> str:
    return wording.bracket(row["ratio"], row["ratio_upper"])


def _average(row: Any) -> str:
    if float(row["ratio"]) == math.inf:
        return "∞"
    reach = max(abs(float(end) - float(row["ratio"])) for end in row["interval"])
    return f"{_ratio(row)} ±{wording.number(reach)}"


def _cost(pair: Any) -> str:
    if pair is None:
        return wording.EMPTY
    bare, safe = pair
    return f"{_ratio(bare)} → {_ratio(safe)} ({safe['overruled'] / safe['decisions']:.1%})"

"""Measure the manual's tables and draw its pictures again.

python scripts/rebuild_docs.py suite headline cass pictures
"""

import math
import os
import re
import subprocess
import sys
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tree_defense_agents import Suite, Workers, benchmark, run_suite
from tree_defense_agents.benchmarking import wording
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_baselines import ScheduleClass, attack
from tree_defense_gym import Scenario
from tree_defense_gym.bounds import paper_bounds
from tree_defense_gym.envs.presets import PRESETS

WORKERS = Workers(os.cpu_count() or 1)
IMAGES = Path("docs/images")
POLICIES = ("sweep", "sap", "cass", "greedy", "replan", "ppo", "robust")


def fill(page: str, name: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Replace the table between a page's `<!-- name -->` marks."""
    lines = [headings, ["---"] * len(headings), *rows]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    path, mark = Path(page), f"<!-- {name} -->\n"
    before, _, after = path.read_text(encoding="utf-8").split(mark)
    path.write_text(mark.join([before, table, after]), encoding="utf-8")


def suite() -> None:
    """Every preset and arrival process. Finished cells in runs/docs-suite are kept."""
    plan = Suite(policies=POLICIES, train=["ppo"], train_steps=500_000)
    rows = run_suite(plan, "runs/docs-suite", WORKERS)["rows"]
    cells = {(row["preset"], row["arrivals"], row["policy"]): row for row in rows}
    names = [*POLICIES, "trained ppo"]

    def line(label: str, preset: str, arrivals: str, show: Any) -> list[str]:
        found = (cells.get((preset, arrivals, name)) for name in names)
        return [label, *(show(row) if row else "–" for row in found)]

    def average(row: Any) -> str:
        if float(row["ratio"]) == math.inf:
            return "∞"
        reach = max(abs(float(end) - float(row["ratio"])) for end in row["interval"])
        return f"{wording.bracket(row['ratio'], row['ratio_upper'])} ±{reach:.3f}"

    def worst(row: Any) -> str:
        return wording.worst_found(row) + " (broken)" * bool(row["claim_broken"])

    short = {preset: re.sub(r"TreeDefense|-v0", "", preset) or "default" for preset in PRESETS}
    for name, show in (("average", average), ("worst", worst)):
        lines = [line(label, preset, "poisson", show) for preset, label in short.items()]
        fill("docs/results.md", name, ["preset", *names], lines)
    lines = [line(arrivals, "TreeDefense-v0", arrivals, average) for arrivals in plan.arrivals]
    fill("docs/results.md", "arrivals", ["arrivals", *names], lines)


def headline() -> None:
    """The default scenario: 1,000 test episodes, and long attacks with each method."""
    names, methods = ("sap", "replan", "ppo", "robust"), ("niches", "genetic", "anneal")
    plays = {"sap": 200_000, "replan": 500_000, "ppo": 500_000, "robust": 2_000_000}
    base = partial(attack, Scenario(), seed=episode_seed(Split.TEST, 1))
    tasks = {
        (name, method): partial(base, name, method=method, evaluations=plays[name])
        for name in reversed(names)
        for method in methods
    }
    small = ScheduleClass(3, until=4, step=0.5, counts=(1,))
    tasks |= {(name, "exhaustive"): partial(base, name, exhaustive=small) for name in names}
    found = dict(WORKERS.run(tasks))
    rows = benchmark(policies=names, episodes=1000, attack_evaluations=0)["rows"]
    lines, short = [], []
    for name, row in zip(names, rows, strict=True):
        ratios = [found[name, method].ratio for method in (*methods, "exhaustive")]
        start = [f"`{name}`", wording.bracket(row["ratio"], row["ratio_upper"])]
        each = [wording.number(ratio, 2) for ratio in ratios]
        lines.append([*start, wording.span(row["interval"]), f"{plays[name]:,}", *each])
        short.append([*start, wording.number(max(ratios), 2)])
    headings = ["policy", "average ratio", "95% interval", "plays per search", *methods]
    fill("docs/results.md", "headline", [*headings, "exhaustive"], lines)
    fill("README.md", "headline", ["policy", "average ratio", "worst ratio found"], short)


def cass() -> None:
    """Attack CaSS at the top of its regime and at half that speed."""
    shapes = [(2, 2, 1), (3, 2, 1), (3, 2, 2), (4, 2, 1), (4, 2, 2), (2, 3, 1), (3, 3, 2)]
    claims = [(s, b) for s in shapes for b in paper_bounds(Scenario(*s)) if b.policy == "cass"]
    tasks = {
        (shape, bound, slower): partial(
            attack,
            Scenario(*shape, (bound.speed or 0) / slower),
            f"cass:sweep_depth={bound.sweep_depth}",
            evaluations=6_000,
        )
        for shape, bound in claims
        for slower in (1, 2)
    }
    found = dict(WORKERS.run(tasks))
    lines = [
        [str(shape), str(bound.sweep_depth), str(bound.speed), str(bound.ratio)]
        + [wording.number(found[shape, bound, slower].ratio, 2) for slower in (1, 2)]
        for shape, bound in claims
    ]
    headings = ["(d, δ, ρ)", "s", "top speed", "claim", "worst found there", "at half that speed"]
    fill("docs/paper.md", "cass", headings, lines)


def pictures() -> None:
    """The README's animation and the paper page's figures."""
    command = [sys.executable, "-m", "tree_defense_cli"]
    replay = ["replay", "--policy", "robust", "--horizon", "14", "--rate", "0.8", "--seed", "2"]
    subprocess.run([*command, *replay, "--out", IMAGES / "replay.gif", "--overwrite"], check=True)
    figures = ["figures", "--attack-evaluations", "4000", *(f"--policy={p}" for p in POLICIES)]
    subprocess.run([*command, *figures, "--out", IMAGES, "--overwrite"], check=True)
    (IMAGES / "ratio-by-speed.json").unlink()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (suite, headline, cass, pictures)}
    if not sys.argv[1:] or set(sys.argv[1:]) - parts.keys():
        sys.exit(f"from the top of a clone, name what to rebuild: {', '.join(parts)}")
    for part_name in sys.argv[1:]:
        parts[part_name]()

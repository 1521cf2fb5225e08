"""The tables and figures of docs/paper.md and docs/guarantees.md, and the README's animation."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from manual.tables import SCENARIOS, WORKERS, fill
from tree_defense_agents.benchmarking import wording
from tree_defense_baselines import attack, best_limit, certify
from tree_defense_baselines.guarantees import round_down, round_up
from tree_defense_gym import Scenario
from tree_defense_gym.paper.bounds import paper_bounds

IMAGES = Path("docs/images")
DRAWN = ("sweep", "sap", "cass", "greedy", "replan", "guard", "ppo", "general")
_COMMAND = (sys.executable, "-m", "tree_defense_cli")


def certificates() -> None:
    """Each shipped certificate, beside the limit."""
    more = [("", Scenario(speed=speed)) for speed in ("1/12", "1/8", "1/2")]
    lines = []
    for name, scenario in [*SCENARIOS.items(), *more]:
        patrol, limit = certify(scenario), best_limit(scenario)
        shape = (int(scenario.depth), scenario.branching, int(scenario.perimeter_depth))
        places = f"{patrol.places} of {len(scenario.tree.vertices)}" if patrol.share else "–"
        ends = [round_down(limit.ratio, 3), round_up(patrol.ratio, 3)]
        lines.append([name, str(shape), str(scenario.speed), places, *ends])
    headings = ["preset", "(d, δ, ρ)", "speed", "places open", "limit", "proven"]
    fill("docs/guarantees.md", "certificates", headings, lines)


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


def figures() -> None:
    """Figures 4 and 5, and the two against speed. Short attacks would mislead, so none is drawn."""
    options = ["--attack-evaluations=0", "--certify-seconds=15", *(f"--policy={p}" for p in DRAWN)]
    subprocess.run([*_COMMAND, "figures", *options, "--out", IMAGES, "--overwrite"], check=True)
    (IMAGES / "ratio-by-speed.json").unlink()


def animation() -> None:
    """A learned defender beside the optimum."""
    replay = ["replay", "--policy", "general", "--horizon", "14", "--rate", "0.8", "--seed", "2"]
    subprocess.run([*_COMMAND, *replay, "--out", IMAGES / "replay.gif", "--overwrite"], check=True)

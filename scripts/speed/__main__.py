"""The speed benchmark: each figure beside its peer, in one run. See docs/speed.md.

python scripts/speed [GROUP ...] [--schedule FILE] [--map FILE --root NAME] [--write]
"""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from speed import defenders, environments, pictures, solver, training
from speed.timing import Row
from tree_defense_gym import InputError, Scenario
from tree_defense_gym.files.store import write_atomically

PAGE, MARK = Path(__file__).parents[2] / "docs" / "speed.md", "<!-- speed -->\n"
GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    "single": environments.single,
    "vector": environments.vector,
    "team": environments.team,
    "shielded": environments.shielded,
    "threads": environments.threads,
    "large_tree": environments.large_tree,
    "optimum": solver.optimum,
    "long_logs": solver.long_logs,
    "team_optimum": solver.teams,
    "replan": defenders.replan,
    "team_replan": defenders.team_replan,
    "scoring": defenders.scoring,
    "shield": defenders.shield,
    "certify": defenders.certificate,
    "replay": pictures.replay,
    "scaling": environments.scaling,
    "start_up": environments.start_up,
    "training": training.training,
}


def main() -> None:
    """Print each figure, and exit with 1 if a target is missed. The page gets no targets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="GROUP", help=f"any of: {', '.join(GROUPS)}")
    parser.add_argument("--schedule", type=Path, help="a long schedule for the default scenario")
    parser.add_argument("--map", type=Path, help="a street map to play on; by default, a grid")
    parser.add_argument("--root", help="the map's root")
    parser.add_argument("--unit", type=float, default=10, help="the map's unit; by default 10")
    parser.add_argument("--perimeter-depth", type=float, default=30, help="by default 30")
    parser.add_argument("--write", action="store_true", help="put the table in docs/speed.md")
    arguments = parser.parse_args()
    if arguments.write and arguments.names:
        parser.error("--write replaces the whole table, so name no groups")
    if set(arguments.names) - GROUPS.keys():
        parser.error(f"choose from: {', '.join(GROUPS)}")
    groups = GROUPS | {"optimum": partial(solver.optimum, arguments.schedule)}
    if arguments.map:
        load = partial(Scenario.load, arguments.map, root=arguments.root, spanning_tree=True)
        try:
            streets = load(unit=arguments.unit, perimeter_depth=arguments.perimeter_depth)
            site = load(unit=100, perimeter_depth=3)
        except InputError as error:
            parser.error(str(error))
        groups["replan"] = partial(defenders.replan, streets)
        groups["team_optimum"] = partial(solver.teams, site)
        groups["team_replan"] = partial(defenders.team_replan, site)
        groups["replay"] = partial(pictures.replay, site)

    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    lines, missed = ["| what | measured |\n|---|---|"], False
    for name in arguments.names or groups:
        for what, measured, target, met in groups[name]():
            missed |= met is False
            lines.append(f"| {what} | {measured} |")
            verdict = f"  [{'MISSED ' * (met is False)}target: {target}]" if target else ""
            print(f"{what}: {measured}{verdict}", flush=True)
    if arguments.write:
        above, _, below = PAGE.read_text(encoding="utf-8").split(MARK)
        table = "".join(f"{line}\n" for line in lines)
        write_atomically(PAGE, MARK.join([above, table, below]), overwrite=True)
    sys.exit(missed)


if __name__ == "__main__":
    main()

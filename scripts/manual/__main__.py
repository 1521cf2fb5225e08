"""Measure the manual's tables and draw its pictures again, from the top of a clone.

python scripts/manual default scenarios teams --data FOLDER

Finished pieces are kept in runs/docs, so a stopped run goes on. Delete it to measure afresh.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from manual import api, paper, pictures, results
from manual.cases import CAVE, STREETS

PARTS: dict[str, Callable[[], None]] = {
    "api": api.write,
    "default": results.default,
    "cass": paper.cass,
    "figures": pictures.figures,
    "animation": pictures.animation,
}
ON_REAL_MAPS: dict[str, Callable[[Path], None]] = {
    "scenarios": results.scenarios,
    "teams": results.teams,
    "team-size": results.team_size,
    "streets": pictures.streets,
}


def main() -> None:
    """Rebuild the parts that are named."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=[*PARTS, *ON_REAL_MAPS])
    parser.add_argument("--data", type=Path, help=f"a folder with {STREETS} and {CAVE}")
    given = parser.parse_args()
    if given.data is None and (needy := ON_REAL_MAPS.keys() & set(given.parts)):
        parser.error(f"--data is needed for {', '.join(sorted(needy))}")
    for part in given.parts:
        if part in PARTS:
            PARTS[part]()
        else:
            ON_REAL_MAPS[part](given.data)


if __name__ == "__main__":
    main()

"""Measure the manual's tables and draw its pictures again, from the top of a clone.

python scripts/manual headline suite

Finished pieces are kept in runs/docs, so a stopped run goes on. Delete it to measure afresh.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from manual import api, results, theory

PARTS: dict[str, Callable[[], None]] = {
    "api": api.write,
    "headline": results.headline,
    "suite": results.suite,
    "certificates": theory.certificates,
    "cass": theory.cass,
    "figures": theory.figures,
    "animation": theory.animation,
}


def main() -> None:
    """Rebuild the parts that are named. Two take a file that does not come with the package."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--shield", type=Path, metavar="CAVE", help="the cave's edge list")
    parser.add_argument("--stream", type=Path, metavar="LOG", help="the week of earthquakes")
    given = parser.parse_args()
    if set(given.parts) - PARTS.keys() or not (given.parts or given.shield or given.stream):
        parser.error(f"name what to rebuild: {', '.join(PARTS)}, --shield or --stream")
    for part in given.parts:
        PARTS[part]()
    if given.shield:
        results.shield(given.shield)
    if given.stream:
        results.stream(given.stream)


if __name__ == "__main__":
    main()

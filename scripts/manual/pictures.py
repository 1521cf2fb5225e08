"""The manual's pictures, each drawn by the command."""

import subprocess
import sys
from pathlib import Path

from manual.cases import STREETS

IMAGES = Path("docs/images")


def figures() -> None:
    """The paper's Figures 4 and 5."""
    _run("figures --episodes 0", IMAGES)


def animation() -> None:
    """The recommended defender beside the optimum."""
    _run("replay --policy general --shield --horizon 14 --rate 0.8 --seed 2", IMAGES / "replay.gif")


def streets(data: Path) -> None:
    """A team on a real map."""
    site = "--root 244519309 --unit 100 --perimeter-length 300 --entrance-length 1000"
    play = "--defenders 2 --policy replan --rate 1 --horizon 10"
    _run(f"replay {site} {play}", IMAGES / "street-map.gif", "--map", data / STREETS)


def _run(command: str, out: Path, *more: str | Path) -> None:
    arguments = [*command.split(), *more, "--out", out, "--overwrite"]
    subprocess.run([sys.executable, "-m", "tree_defense_cli", *arguments], check=True)

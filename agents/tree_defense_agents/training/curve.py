"""A run's learning curve, and its file."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from tree_defense_gym import InputError
from tree_defense_gym.toolkit import PathLike, write_atomically


class CurvePoint(TypedDict):
    """How a run stood at one checkpoint. It is a plain dict, and a line of `curve.csv`."""

    steps: float
    """Decisions learned from so far."""
    seconds: float
    """Time spent so far, over all starts."""
    validation_ratio: NotRequired[float]
    """A defender's optimum / captured over the validation episodes."""
    validation_ratio_upper: NotRequired[float]
    """The most that this ratio can be; larger only if some optimum is not known exactly."""
    validation_worst_found: NotRequired[float]
    """With `robust`, the worst ratio that a short attack found."""
    validation_reward: NotRequired[float]
    """An adversary's mean of 1 − 1/ratio."""
    validation_random_reward: NotRequired[float]
    """The same for an adversary that schedules at random."""


Curve = list[CurvePoint]
"""What `train` returns: one point for each checkpoint, oldest first."""


def as_point(row: Mapping[str, Any]) -> CurvePoint:
    """A stored row, with its values as numbers."""
    return cast(CurvePoint, {name: float(value) for name, value in row.items()})


def read_curve(out: PathLike) -> Curve:
    """The learning curve in a folder; empty if it has none."""
    path = Path(out) / "curve.csv"
    if not path.is_file():
        return []
    try:
        return list(map(as_point, csv.DictReader(path.read_text(encoding="utf-8").splitlines())))
    except (ValueError, TypeError, csv.Error):
        raise InputError(
            f"{path} is truncated or damaged; `train --resume` writes it again"
        ) from None


def write_curve(folder: Path, curve: Curve) -> None:
    """Replace the folder's `curve.csv`."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(curve[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({**point, "steps": int(point["steps"])} for point in curve)
    write_atomically(folder / "curve.csv", text.getvalue(), overwrite=True)

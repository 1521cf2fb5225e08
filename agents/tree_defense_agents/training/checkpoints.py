"""The checkpoints in a run's folder."""

import re
import warnings
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from tree_defense_agents.storage import DamagedError, read_arrays, write_arrays
from tree_defense_agents.training.curve import Curve, as_point
from tree_defense_gym import InputError
from tree_defense_gym.toolkit import InputWarning, check_format, contents, file_errors

if TYPE_CHECKING:
    from tree_defense_agents.training.learner import Arrays, Learner

CHECKPOINT_VERSION = 1
_KEPT = 2


def save_checkpoint(folder: Path, learner: "Learner", curve: Curve) -> None:
    """Add a checkpoint, and remove all but the newest two."""
    arrays, name = learner.state(), f"step-{learner.steps:013d}.safetensors"
    header = {"format": "tree-defense-checkpoint", "version": CHECKPOINT_VERSION, "curve": curve}
    write_arrays(folder / "checkpoints" / name, arrays, header | {"checksum": _checksum(arrays)})
    for old in list_checkpoints(folder)[:-_KEPT]:
        with file_errors("remove", old):
            old.unlink()


def restore_checkpoint(folder: Path, learner: "Learner") -> Curve:
    """Bring the learner to the newest checkpoint that is whole, and return the curve up to it."""
    damaged: list[Path] = []
    for path in reversed(list_checkpoints(folder)):
        if curve := _restore(path, learner):
            for each in damaged:
                with file_errors("rename", each):
                    each.replace(each.with_suffix(".damaged"))
                message = f"{each} is damaged, so the run goes on from {path.name}"
                warnings.warn(message, InputWarning, stacklevel=4)
            return curve
        damaged.append(path)
    if damaged:
        raise InputError(
            f"every checkpoint in {folder / 'checkpoints'} is truncated or damaged; restore one "
            f"from a copy, or train on from the saved agent with --start {folder} and a new --out"
        )
    return []


def list_checkpoints(folder: Path) -> list[Path]:
    """A run's checkpoints, oldest first. Other files among them are the user's."""
    paths = contents(folder / "checkpoints")
    return [path for path in paths if re.fullmatch(r"step-\d{13}\.safetensors", path.name)]


def _restore(path: Path, learner: "Learner") -> Curve:
    """The checkpoint's curve, which is empty if the file is damaged. Any other fault raises."""
    try:
        arrays, header = read_arrays(path)
    except DamagedError:
        return []
    check_format(path, header, "checkpoint", CHECKPOINT_VERSION)
    if "checksum" in header and header["checksum"] != _checksum(arrays):
        return []
    try:
        curve = list(map(as_point, header["curve"]))
        learner.restore(arrays, int(curve[-1]["steps"]))
    except (LookupError, RuntimeError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is whole, but this run cannot load it ({error!r:.200}); use the package "
            "versions in run.json, or move the file away to go on from the checkpoint before"
        ) from None
    return curve


def _checksum(arrays: "Arrays") -> int:
    total = 0
    for name in sorted(arrays):
        total = zlib.crc32(arrays[name].tobytes(), total)
    return total

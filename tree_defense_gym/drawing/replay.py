"""An animation of a policy beside the offline optimum."""

import math
from collections.abc import Callable
from typing import Any

from PIL import Image

from tree_defense_gym.drawing.gif import Gif
from tree_defense_gym.drawing.painter import Painter
from tree_defense_gym.drawing.scene import AFTERGLOW, Recording
from tree_defense_gym.files.store import PathLike, refuse_overwrite, write_atomically
from tree_defense_gym.optimum.ratio import score
from tree_defense_gym.optimum.solver import solve_offline
from tree_defense_gym.policies.play import checked_rollout, rollout
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule

_FRAMES_PER_UNIT = 8
_MAX_PIXELS = 400_000_000  # over all frames; a longer episode plays faster
_FRAME_MILLISECONDS = 50


def write_replay(
    scenario: Scenario,
    policy: Any,
    schedule: Schedule,
    path: PathLike,
    *,
    name: str = "policy",
    seed: int = 0,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Write a GIF, and return the score. `progress` is called with the share drawn."""
    refuse_overwrite(path, overwrite)
    played = checked_rollout(scenario, policy, schedule, seed=seed)
    best = solve_offline(scenario, schedule)
    titles = (_shortened(name), "offline optimum" if best.exact else "best route found")
    sides = [
        Recording(scenario, schedule, r) for r in (played, rollout(scenario, best.plan, schedule))
    ]
    painter = Painter(scenario)
    width, height = painter.size
    across, down = (width, 0) if width <= 800 else (0, height)
    duration = max(side.duration for side in sides) + AFTERGLOW
    count = min(math.ceil(duration * _FRAMES_PER_UNIT), _MAX_PIXELS // (2 * width * height))
    gif = None
    for frame in range(count + 1):
        image = Image.new("RGB", (width + across, height + down))
        for i, (title, side) in enumerate(zip(titles, sides, strict=True)):
            image.paste(
                painter.paint(side.at(duration * frame / count), title), (i * across, i * down)
            )
        gif = gif or Gif(image)
        gif.add(image, _FRAME_MILLISECONDS if frame < count else 2_000)
        if progress is not None:
            progress(frame / count)
    assert gif is not None
    write_atomically(path, gif.data(), overwrite=overwrite)
    return score(played.captured, best.captured, best.upper_bound)


def _shortened(name: str) -> str:
    return name if len(name) <= 24 else f"{name[:9]}…{name[-14:]}"

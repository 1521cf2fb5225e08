"""The memory that drawing takes."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from speed.defenders import town
from speed.timing import Row, peak_megabytes
from tree_defense_gym import Scenario

_REPLAY = """
import json, pathlib
from tree_defense_gym.drawing.replay import write_replay
stored = pathlib.Path({path!r})
s = t.Scenario.from_dict(json.loads(stored.read_text()))
write_replay(s, "replan", Poisson().sample(s, 30, rng), stored.with_suffix(".gif"))
"""


def replay(scenario: Scenario | None = None) -> Iterator[Row]:
    """What `tree-defense replay` does, on a street map."""
    scenario = scenario or town()
    with TemporaryDirectory() as folder:
        stored = Path(folder) / "map.json"
        stored.write_text(json.dumps(scenario.to_dict(site=True)))
        peak = peak_megabytes(_REPLAY.format(path=str(stored)))
    yield (
        f"peak memory of a replay on a map of {scenario.leaves} entrances",
        f"{peak:.0f} MB",
        "≤ 400 MB",
        peak <= 400,
    )

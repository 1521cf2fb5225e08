"""Putting measured tables into pages, and keeping the pieces of a long measurement."""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tree_defense_agents import Workers
from tree_defense_gym import Scenario
from tree_defense_gym.envs.presets import PRESETS
from tree_defense_gym.files.store import to_json, write_atomically

WORKERS = Workers(os.cpu_count() or 1)
KEPT = Path("runs/docs")
SHORT = {preset: re.sub(r"TreeDefense|-v0", "", preset) or "default" for preset in PRESETS}
SCENARIOS = {SHORT[preset]: Scenario(**arguments) for preset, arguments in PRESETS.items()}


def fill(page: str, name: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Replace the table between a page's `<!-- name -->` marks."""
    lines = [headings, ["---"] * len(headings), *rows]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    path, mark = Path(page), f"<!-- {name} -->\n"
    before, _, after = path.read_text(encoding="utf-8").split(mark)
    write_atomically(path, mark.join([before, table, after]), overwrite=True)


def measured(tasks: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
    """Each task's result as JSON data. One that an earlier call finished is not run again."""
    paths = {key: KEPT / f"{re.sub(r'[^0-9A-Za-z]+', '-', key)}.json" for key in tasks}
    missing = {key: task for key, task in tasks.items() if not paths[key].exists()}
    for key, result in WORKERS.run(missing):
        write_atomically(paths[key], to_json(result))
        print(key, flush=True)
    return {key: json.loads(path.read_text(encoding="utf-8")) for key, path in paths.items()}

"""What a table calls a training run. The data keeps the run's folder."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from tree_defense_gym import Policy
from tree_defense_gym.toolkit import nested_policies

_TIMESTAMP = re.compile(r"\d{8}-\d{6}")  # of a run that `train` made without --out


def run_names(lineup: Mapping[str, Policy]) -> dict[str, str]:
    """For each such folder that a policy is listed by, its name or words such as "ppo seed 0"."""
    names: dict[str, str] = {}
    for given, policy in lineup.items():
        agent = nested_policies(policy)[-1]
        folder = str(getattr(agent, "folder", None) or "")
        if folder and folder in given and folder not in names and (name := _name(agent, folder)):
            twins = sum(other.split(" #")[0] == name for other in names.values())
            names[folder] = f"{name} #{twins + 1}" if twins else name
    return names


def with_run_names(results: Mapping[str, Any]) -> Mapping[str, Any]:
    """A copy of a benchmark's or a suite's results for people to read, with a note on each name."""
    if not (names := results.get("run_names")):
        return results
    folders = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))

    def renamed(text: str) -> str:
        return folders.sub(lambda folder: names[folder[0]], text)

    rows = [
        row
        | {
            "policy": renamed(row["policy"]),
            "difference": (gap := row["difference"]) and gap | {"from": renamed(gap["from"])},
        }
        for row in results["rows"]
    ]
    curves = {renamed(name): curve for name, curve in results.get("curves", {}).items()}
    notes = [f"{name} is the run in {folder}" for folder, name in names.items()]
    return {**results, "rows": rows, "curves": curves, "notes": [*notes, *results["notes"]]}


def _name(agent: Any, folder: str) -> str | None:
    with suppress(AttributeError, KeyError, TypeError):
        config, last = agent.training["config"], Path(folder).parts[-2:]
        seed = f" seed {config['seed']}"
        if config.get("name"):
            return f"{config['name']}{seed * Path(folder).match('seed-*')}"
        if any(map(_TIMESTAMP.fullmatch, last)):
            return f"{'robust' if config['robust'] else config['algorithm']}{seed}"
    return None

"""What a table calls a run whose folder is only a timestamp. The data keeps the folder's name."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tree_defense_gym import Policy
from tree_defense_gym.toolkit import nested_policies

_TIMESTAMP = re.compile(r"\d{8}-\d{6}")  # of a run that `train` made without --out


def run_names(lineup: Mapping[str, Policy]) -> dict[str, str]:
    """For each such folder that a policy is named after, words such as "ppo seed 0"."""
    names: dict[str, str] = {}
    for given, policy in lineup.items():
        agent = nested_policies(policy)[-1]
        folder = str(getattr(agent, "folder", None) or "")
        is_unnamed = any(map(_TIMESTAMP.fullmatch, Path(folder).parts[-2:]))
        if is_unnamed and folder in given and folder not in names and (name := _described(agent)):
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


def _described(agent: Any) -> str | None:
    try:
        config = agent.training["config"]
        return f"{'robust' if config['robust'] else config['algorithm']} seed {config['seed']}"
    except (AttributeError, KeyError, TypeError):
        return None

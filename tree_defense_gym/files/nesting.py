"""The limit on how deeply a file's lists, tables or elements may nest."""

from typing import Any

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.support.size_limits import MAX_NESTING


def too_deep(path: PathLike) -> InputError:
    """The error for a file past the limit."""
    return InputError(
        f"{path} is nested more than {MAX_NESTING} levels deep, the limit; flatten it"
    )


def check_nesting(path: PathLike, data: Any) -> None:
    """Refuse parsed JSON or TOML that is nested past the limit."""
    level = [data] if isinstance(data, dict | list) else []
    for _ in range(MAX_NESTING):
        level = [
            inner
            for outer in level
            for inner in (outer.values() if isinstance(outer, dict) else outer)
            if isinstance(inner, dict | list)
        ]
    if level:
        raise too_deep(path)

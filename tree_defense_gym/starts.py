"""How many defenders a scenario has, and the vertex at which each starts."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from tree_defense_gym.errors import InputError, unknown, whole
from tree_defense_gym.support.printable_names import printable
from tree_defense_gym.support.size_limits import MAX_DEFENDERS
from tree_defense_gym.tree import Tree

Starts = Iterable[Any] | None
"""A vertex for each defender: its number, or on a map its name."""


def checked_starts(
    defenders: int | None, starts: Starts, tree: Callable[[], Tree], by_name: bool
) -> tuple[int, ...]:
    """Each defender's vertex number. The tree is asked for only if `starts` are given."""
    count = None if defenders is None else whole("defenders", defenders, 1, MAX_DEFENDERS)
    if starts is None:
        return (0,) * (count or 1)
    if isinstance(starts, str | Mapping | set | frozenset) or not isinstance(starts, Iterable):
        raise InputError(f"starts must be a list with a vertex for each defender, not {starts!r}")
    listed = list(starts)
    if count not in (None, len(listed)):
        raise InputError(
            f"starts must have one vertex for each defender: {count}, not {len(listed)}"
        )
    whole("the number of starts", len(listed), 1, MAX_DEFENDERS)
    if not by_name:
        return tuple(whole("a start", start, 0, len(tree().vertices) - 1) for start in listed)
    names, numbers = [printable(start) for start in listed], tree().vertex_numbers
    for name in names:
        if name not in numbers:
            raise unknown("start", name, numbers)
    return tuple(numbers[name] for name in names)

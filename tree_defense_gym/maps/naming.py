"""What a graph's vertices are called."""

from collections import defaultdict
from collections.abc import Hashable
from difflib import get_close_matches
from itertools import islice
from typing import Any

from tree_defense_gym.errors import InputError
from tree_defense_gym.support.printable_names import printable, some

_ATTRIBUTES = ("name", "label")


class Naming:
    """A vertex answers to its id, and to a `name` or `label` that no other vertex has."""

    def __init__(self, graph: Any, notes: list[str]) -> None:
        self.ids = {vertex: printable(vertex) for vertex in graph}
        self._known, self._notes = set(self.ids.values()), notes
        if len(self._known) < len(graph):
            raise InputError("two vertices of the map have the same name as text; rename one")
        self._bearers: dict[str, dict[str, None]] = defaultdict(dict)
        for attribute in _ATTRIBUTES:
            for vertex, data in graph.nodes(data=True):
                for key, value in data.items():
                    if str(key).lower() == attribute and (name := printable(str(value).strip())):
                        self._bearers[name][self.ids[vertex]] = None
        self.others = {
            name: next(iter(bearers))
            for name, bearers in self._bearers.items()
            if len(bearers) == 1 and name not in self._known
        }
        """The id for each further name."""

    def knows(self, wanted: Hashable) -> bool:
        """Whether any vertex goes by that name."""
        return printable(wanted) in self._known or printable(wanted) in self._bearers

    def find(self, wanted: Hashable, role: str) -> str:
        """The id of the vertex that goes by `wanted`."""
        name = printable(wanted)
        bearers: list[str] = [*self._bearers.get(name, ())]
        if name in self._known:
            if bearers and name not in bearers:
                self._notes.append(
                    f"the {role} is the vertex with the id {name}, not the one with that label "
                    f"(whose id is {some(bearers)})"
                )
            return name
        if len(bearers) > 1:
            raise InputError(
                f"{len(bearers):,} vertices are called {name!r}; "
                f"give the {role} by its id: {some(bearers)}"
            )
        if not bearers:
            known = [n for n in islice([*self.others, *self.ids.values()], 20_000) if len(n) < 200]
            hint = "".join(f"; did you mean {n!r}?" for n in get_close_matches(name, known, n=1))
            raise InputError(f"unknown {role} {name!r}{hint}")
        return bearers[0]

    def preferred(self) -> dict[str, str]:
        """Each vertex's first further name by its id, if it has one."""
        return {vertex: name for name, vertex in reversed(self.others.items())}

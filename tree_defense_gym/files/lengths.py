"""Which column or attribute holds the edges' lengths."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from tree_defense_gym.errors import InputError, real
from tree_defense_gym.files.columns import declined, doubt, place_named, resembles
from tree_defense_gym.files.numbers import Numbers, looks_numeric
from tree_defense_gym.files.text import plain_name
from tree_defense_gym.support.printable_names import printable, some

NOTES = "tree_defense_notes"
"""The graph attribute in which a reader passes on what it assumed."""

_LENGTH = re.compile(
    r"length|distan[cz]|l(ä|ae)nge|longueur|(^|_)(len|leng|dist|met(er|re)s|km|miles|feet)(_|$)"
)
_IDENTIFIER = re.compile(r"(.*_)?(|id|fid|osmid|edgeid|objectid|key|index|row|no|name)|unnamed_\d+")


def edge_lengths(
    graph: Any, wanted: str | None, notes: list[str], decimal: str | None = None
) -> list[float]:
    """The checked lengths, in the order of `graph.edges`. `wanted` names their attribute."""
    defaults = graph.graph.get("edge_default", {})
    edges, values = list(graph.edges(data=True)), defaultdict(list)
    for data in (defaults, *(data for *_, data in edges)):
        for key, value in data.items():
            values[key].append(value)
    keys = list(values)

    def cells(place: int) -> list[str]:
        return [str(value) for value in values[keys[place]][:200]]

    place = length_column([str(key) for key in keys], cells, wanted, notes, "edge attribute")
    if place is None:
        return [1.0] * len(edges)
    key, lengths = keys[place], []
    numbers = Numbers([(value for value in values[key] if isinstance(value, str))], ",", decimal)
    for a, b, data in edges:
        name, value = printable(f"the length of edge {a} – {b}"), data.get(key, defaults.get(key))
        if value is None:
            raise InputError(f"{name} is missing; give every edge a {printable(key)}, or none")
        if isinstance(value, str):  # as OSMnx saves numbers
            value = numbers.read(f"{name},", value.strip())
        lengths.append(real(name, value, 0, 1e290))
    return lengths


def length_column(
    headings: Sequence[str],
    cells: Callable[[int], Sequence[str]],
    wanted: str | None,
    notes: list[str],
    kind: str = "column",
    taken: Sequence[int] = (),
) -> int | None:
    """The place of the edges' lengths among the headings, or None if every length is 1."""
    if declined(headings, wanted):
        return None
    if wanted is not None:
        return place_named(headings, "length", wanted, kind)

    def ask(places: list[int], cause: str) -> InputError:
        return doubt(headings, "length", places, cause, "to make every length 1", kind)

    def holds_numbers(place: int) -> bool:
        return any(looks_numeric(re.sub(r" ?(k?m|ft|mi)$", "", cell)) for cell in cells(place))

    names = {i: plain_name(heading) for i, heading in enumerate(headings) if i not in taken}
    numeric = [i for i in names if holds_numbers(i) and not _IDENTIFIER.fullmatch(names[i])]
    rivals = [i for i in names if _LENGTH.search(names[i]) and re.search(r"\d", "".join(cells(i)))]
    places = (
        [i for i, name in names.items() if name == "length"]
        or [i for i, name in names.items() if name == "distance"]
        or rivals
    )
    if not places:
        for i in names:
            if resembles(headings[i], "length"):
                raise ask([i], f"is {kind} {headings[i]!r} the length, or is there none")
        places, rivals = [i for i, name in names.items() if name == "weight"], numeric
        # Gephi gives every edge the weight 1 unasked.
        if numeric != places and not any(len(set(cells(i))) > 1 for i in places) and numeric:
            shown = some([headings[i] or f"#{i + 1}" for i in numeric])
            raise ask(numeric, f"no {kind} is named length, but there are numbers in {shown}")
    if len(places) > 1:
        raise ask(places, f"several {kind}s may hold the length")
    if places:
        unused = [headings[i] for i in rivals if i != places[0]]
        if unused or names[places[0]] != "length":
            notes.append(
                f"lengths are taken from the {kind} {headings[places[0]]!r}"
                + f", not from {some(unused)}" * bool(unused)
                + "; --column length=NAME takes another"
            )
        return places[0]
    if unread := [headings[i] for i in names if cells(i)]:
        notes.append(f"no {kind} holds a length, so each is 1; not read: {some(unread)}")
    return None

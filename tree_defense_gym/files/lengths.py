"""Which column or attribute holds the edges' lengths, and which their unit."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import repeat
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
_UNIT = re.compile(r"units?|uom|einheit|unit[eéà]|unidad|eenheid")
_METRES = {
    name: metres
    for metres, names in (
        (1e-3, "mm millimetre millimeter"),
        (1e-2, "cm centimetre centimeter"),
        (1.0, "m metre meter mètre metro mtr"),
        (1e3, "km kilometre kilometer kilomètre"),
        (0.0254, "in inch inches"),
        (0.3048, "ft foot feet"),
        (304.8, "kft"),
        (0.9144, "yd yard"),
        (1609.344, "mi mile"),
        (1852.0, "nmi"),
    )
    for name in names.split()
}


def edge_lengths(
    graph: Any,
    wanted: str | None,
    notes: list[str],
    decimal: str | None = None,
    unit: str | None = None,
) -> list[float]:
    """The checked lengths, in the order of `graph.edges`. `wanted` and `unit` name attributes."""
    defaults = graph.graph.get("edge_default", {})
    edges, values = list(graph.edges(data=True)), defaultdict(list)
    for data in (defaults, *(data for *_, data in edges)):
        for key, value in data.items():
            values[key].append(value)
    keys = list(values)

    def cells(place: int) -> list[str]:
        return [str(value) for value in values[keys[place]][:200]]

    def column(place: int) -> list[str]:
        return [str(data.get(keys[place], defaults.get(keys[place], ""))) for *_, data in edges]

    headings, kind = [str(key) for key in keys], "edge attribute"
    place = length_column(headings, cells, wanted, notes, kind)
    if place is None:
        return [1.0] * len(edges)
    key, lengths = keys[place], []
    factors = unit_factors(headings, cells, column, place, unit, notes, kind)
    numbers = Numbers([(value for value in values[key] if isinstance(value, str))], ",", decimal)
    for (a, b, data), factor in zip(edges, factors, strict=False):
        name, value = printable(f"the length of edge {a} – {b}"), data.get(key, defaults.get(key))
        if value is None:
            raise InputError(f"{name} is missing; give every edge a {printable(key)}, or none")
        if isinstance(value, str):  # as OSMnx saves numbers
            value = numbers.read(f"{name},", value.strip())
        lengths.append(real(name, value, 0, 1e290) * factor)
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


def unit_factors(
    headings: Sequence[str],
    cells: Callable[[int], Sequence[str]],
    column: Callable[[int], Sequence[str]],
    length: int,
    wanted: str | None,
    notes: list[str],
    kind: str = "column",
    taken: Sequence[int] = (),
) -> Iterable[float]:
    """What each length is multiplied by: 1, unless a column gives them in several units.

    `cells` gives a column's first cells, and `column` its cell for every edge.
    """
    names = [plain_name(heading) for heading in headings]
    others = [i for i in range(len(names)) if i != length and i not in taken]

    def subject(place: int) -> str:
        """What a heading gives the unit of: `diameter` for `diameter_unit`."""
        return _UNIT.sub("", names[place]).strip("_")

    def may_be_unit(place: int) -> bool:
        if not _UNIT.search(names[place]):
            # One unit among other words is enough, but for those that are words or codes too.
            units = {cell for cell in cells(place) if _metres(cell)}
            return bool(units - {"in", "IN", "M", "MI", "CM", "foot"} or units == {*cells(place)})
        return not subject(place) or bool(
            _LENGTH.search(subject(place))
            or subject(place) == names[length]
            or (subject(place) not in names and any(map(_metres, cells(place))))
        )

    if wanted is None:
        places = [i for i in others if may_be_unit(i)]
    else:
        none = declined(headings, wanted)
        places = [] if none else [place_named(headings, "length_unit", wanted, kind)]
    places = [i for i in places if len({_metres(cell) or cell for cell in set(column(i))}) > 1]
    if not places:
        return repeat(1.0)
    place, units = places[0], column(places[0])
    if strange := [unit for unit in units if not _metres(unit)]:
        raise InputError(
            f"{kind} {headings[place]!r} seems to hold the lengths' units, but {strange[0][:80]!r} "
            "is none such as m, km, ft or mi; mend it, or pass --column length_unit=none"
        )
    # A bare "unit" may as well belong to another number, unless it stands right after the length.
    rivals = any(looks_numeric(cell) for i in others for cell in cells(i)[:1])
    plain = place == length + 1 or _LENGTH.search(names[place]) or not (subject(place) or rivals)
    if len(places) > 1 or not (wanted or plain):
        cause = f"{some([headings[i] for i in places])} may hold the lengths' units"
        raise doubt(headings, "length_unit", places, cause, "to take the lengths as they are", kind)
    notes.append(f"{headings[place]!r} gives several units, so all lengths are turned into metres")
    return [_metres(unit) for unit in units]


def _metres(unit: str) -> float:
    """A unit's length, or 0 if it is none."""
    name = unit.strip(" .").lower()
    return _METRES.get(name) or _METRES.get(name.removesuffix("s") if len(name) > 2 else "", 0.0)

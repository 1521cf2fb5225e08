"""A map as a table, with a row for each edge."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import networkx as nx

from tree_defense_gym.errors import InputError, real
from tree_defense_gym.files.columns import (
    is_position,
    place_named,
    places_named,
)
from tree_defense_gym.files.header import check_nothing_above, find_sheet
from tree_defense_gym.files.lengths import length_column, unit_factors
from tree_defense_gym.files.numbers import NOTHING, Numbers, as_label, looks_numeric, mostly_numeric
from tree_defense_gym.files.positions import position, position_columns
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.files.table import Sheet, skipped_note
from tree_defense_gym.files.text import plain_name
from tree_defense_gym.support.printable_names import some

_COLUMNS = ("source", "target", "length")
ENDS = {"source": ("source", "from"), "target": ("target", "to")}
# Other headings come in pairs that differ in one word or digit: from_bus and to_bus, Bus1 and Bus2.
_PAIRS = (
    *((f"^{a}", b) for a, b in (("source", "target"), ("from", "to"), ("start", "end"))),
    *((f"^{a}(?=_|$)", b) for a, b in (("u", "v"), ("src", "dst"), ("parent", "child"))),
    *((f"^{a}(?=_|$)", b) for a, b in (("origin", "destination"), ("source", "destination"))),
    *((f"(?<=_){a}$", b) for a, b in (("from", "to"), ("a", "b"))),
    (r"^upstream", "downstream"),
    (r"(?<=\D)1$", "2"),
)
_NOT_AN_END = re.compile(r"(^|_)(x|y|z|lat|latitude|lon|lng|long|longitude|time|date)(\d|_|$)")
_A_VERTEX = re.compile(r"_*(|.*(node|vertex|bus|station|junction|manhole|point|name|id))_*")


def read_edge_list(
    path: PathLike,
    text: str,
    wanted: Mapping[str, str],
    decimal: str | None,
    skip_incomplete: bool,
    notes: list[str],
) -> Any:
    """The graph of a table's rows."""
    sheet = find_sheet(path, text, lambda cells: _names_both_ends(cells, wanted))
    if not _names_both_ends(sheet.headings, wanted) and _begins_with_an_edge(sheet):
        check_nothing_above(sheet, text)
        sheet = sheet.without_header()
        width = max((i + 1 for i in range(len(sheet.headings)) if sheet.sample(i)), default=0)
        if width <= 3 and not wanted.keys() & ENDS.keys():
            wanted = {**dict(zip(_COLUMNS[:width], sheet.headings, strict=False)), **wanted}
            notes.append(
                f"the map has no header; its columns are read as {', '.join(_COLUMNS[:width])}"
            )
    if sheet.is_empty():
        raise sheet.error("the map has no edges below this header")
    try:
        places = _ends(sheet, wanted, notes)
        taken = [*places.values()]
        length = length_column(
            sheet.headings, sheet.sample, wanted.get("length"), notes, taken=taken
        )
    except InputError as error:
        raise sheet.error(error) from None
    skipped: list[int] = []
    nowhere = _lines_to_nowhere(sheet, taken)
    places |= {} if length is None else {"length": length}
    marked = places if skip_incomplete else ()
    table = sheet.table(places, skipped if skip_incomplete else None, marked, nowhere)
    notes += skipped_note(table, skipped)
    which = f"rows that have {some(sorted(set(nowhere.values())))} in place of a vertex"
    notes += skipped_note(table, sorted(nowhere), which)
    if not table.lines:
        raise InputError(f"{path} has no complete edges")

    def column(place: int) -> list[str]:
        cells = sheet.column(place)
        return [cells[line] for line in table.lines]

    ends = [table.columns["source"], table.columns["target"]]
    # Only if all are whole numbers: among survey stations, 3.0 and 3.1 are names.
    if all(as_label(name).isdigit() for column in ends for name in column):
        ends = [list(map(as_label, column)) for column in ends]
    axes, lengths = position_columns(sheet.headings, *taken), [1.0] * len(table.lines)
    taken += axes.values()
    factors: Iterable[float] = lengths
    if length is not None:
        numbers = Numbers([table.columns["length"]], sheet.delimiter, decimal)
        lengths, unit = table.numbers("length", numbers), wanted.get("length_unit")
        try:
            factors = unit_factors(
                sheet.headings, sheet.sample, column, length, unit, notes, taken=taken
            )
        except InputError as error:
            raise sheet.error(error) from None
    graph, edges = nx.MultiGraph(), []
    for row, (a, b, value, factor) in enumerate(zip(*ends, lengths, factors, strict=False)):
        try:
            key = graph.add_edge(a, b, length=real("length", value, 0, 1e290) * factor)
        except InputError as error:
            raise table.error(row, error) from None
        edges.append(graph.edges[a, b, key])

    _add_positions(graph, sheet, column, axes, ends, edges)
    return graph


def _add_positions(
    graph: Any,
    sheet: Sheet,
    column: Callable[[int], list[str]],
    axes: Mapping[tuple[str, str], int],
    ends: list[list[str]],
    edges: list[dict[str, Any]],
) -> None:
    """Hand on the columns that place each row's `ends`, and any that holds its line as WKT."""
    for end, vertices in zip(ENDS, ends, strict=True):
        cells = {axis: column(place) for (whose, axis), place in axes.items() if whose == end}
        for vertex, *values in zip(vertices, *cells.values(), strict=True) if cells else ():
            graph.nodes[vertex].update(position(dict(zip(cells, values, strict=True))))
    for place in range(len(sheet.headings)):
        if any(cell.startswith("LINESTRING") for cell in sheet.sample(place)[:1]):
            for edge, line in zip(edges, column(place), strict=True):
                edge.update({"geometry": line} if line else {})


def _lines_to_nowhere(sheet: Sheet, ends: list[int]) -> dict[int, str]:
    """The lines on which an end is a marker such as NA, each with its marker."""
    columns = [sheet.column(place) for place in ends]
    names = [set(column.values()) for column in columns]
    negative = [name for each in names for name in each - NOTHING if name.startswith("-")]
    # A table of parents gives its roots the parent -1.
    markers = NOTHING.union(negative if negative in (["-1"], ["-1.0"]) else ())
    return {line: cell for column in columns for line, cell in column.items() if cell in markers}


def _names_both_ends(headings: list[str], wanted: Mapping[str, str]) -> bool:
    names = {plain_name(heading) for heading in headings}
    return all(
        not is_position(wanted[end]) and places_named(headings, wanted[end])
        if end in wanted
        else names.intersection(usual)
        for end, usual in ENDS.items()
    )


def _begins_with_an_edge(sheet: Sheet) -> bool:
    """Whether the first line holds a number, or a vertex of another edge, as no header does."""
    if any(map(looks_numeric, sheet.headings)):
        return True
    first = set(sheet.headings[:2]) - {""}
    return any(first.intersection(cells[:2]) for _, cells in sheet.rows())


def _ends(sheet: Sheet, wanted: Mapping[str, str], notes: list[str]) -> dict[str, int]:
    """The places of the source and the target."""
    headings, names = sheet.headings, [plain_name(heading) for heading in sheet.headings]
    places = {}
    for end, usual in ENDS.items():
        if (name := wanted.get(end, next((n for n in usual if n in names), None))) is not None:
            places[end] = place_named(headings, end, name, exactly=end in wanted)
    if len(places) < 2 and not wanted.keys() & ENDS.keys():
        place = {name: i for i, name in enumerate(names) if not _NOT_AN_END.search(name)}
        pairs = {
            (i, place[other]): bool(_A_VERTEX.fullmatch(re.sub(word, "", name)))
            for name, i in place.items()
            for word, partner in _PAIRS
            if (other := re.sub(word, partner, name)) != name and other in place
        }
        likely = [pair for pair, of_vertices in pairs.items() if of_vertices] or [
            pair for pair in pairs if not _may_be_measures(sheet, pair)
        ]
        if len(likely) == 1:
            places = dict(zip(ENDS, likely[0], strict=True))
            source, target = (headings[i] for i in places.values())
            notes.append(f"each edge is taken to join its {source!r} and its {target!r}")
    if missing := [end for end in ENDS if end not in places]:
        if not sheet.has_header:
            raise InputError(
                "there is no header; say which columns count, as in "
                "--column source=#1 --column target=#2 --column length=#3"
            )
        options = " ".join(f"--column {end}=NAME" for end in missing)
        raise InputError(f"no column is named {' or '.join(missing)}; pass {options}")
    if places["source"] == places["target"]:
        raise InputError("the source and the target are the same column; name two")
    return places


def _may_be_measures(sheet: Sheet, pair: tuple[int, int]) -> bool:
    """Whether two columns hold numbers, while two others share values as the ends of edges do."""
    others = [set(sheet.sample(i)) for i in range(len(sheet.headings)) if i not in pair]
    shared = len(set().union(*others)) < sum(map(len, others))
    return shared and all(mostly_numeric(sheet.sample(i)) for i in pair)

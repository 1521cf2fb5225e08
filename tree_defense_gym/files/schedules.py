"""Schedule files: tables, or JSON. This module deals in rows; `Schedule` is built on it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tree_defense_gym.errors import InputError, real, whole
from tree_defense_gym.files.columns import (
    checked_columns,
    declined,
    doubt,
    is_position,
    option_for,
    place_named,
    places_named,
    resembles,
)
from tree_defense_gym.files.documents import flattened, is_json, read_json
from tree_defense_gym.files.formats import WHAT_IS_READ, is_xml
from tree_defense_gym.files.geojson import features, point_record
from tree_defense_gym.files.header import check_nothing_above, find_sheet
from tree_defense_gym.files.leaves import LEAF_ROLES, leaf_role, read_leaves
from tree_defense_gym.files.nearest import AXES, degree_columns, nearest_entrances
from tree_defense_gym.files.numbers import NOTHING, Numbers, looks_numeric
from tree_defense_gym.files.positions import axis_of
from tree_defense_gym.files.store import PathLike, check_format, write_atomically, write_document
from tree_defense_gym.files.table import Records, Sheet, skipped_note, to_csv
from tree_defense_gym.files.text import plain_name, read_text
from tree_defense_gym.files.time_columns import ROLES as TIME_ROLES
from tree_defense_gym.files.time_columns import TIME_NAMES, TimeColumns
from tree_defense_gym.files.times import TimeOptions, TimeReader
from tree_defense_gym.maps.site import Site
from tree_defense_gym.support.printable_names import some
from tree_defense_gym.support.size_limits import MAX_COLUMNS, MAX_COUNT, MAX_RELEASES, MAX_TIME
from tree_defense_gym.tree import Tree

VERSION = 1
ROLES = (*TIME_ROLES, *LEAF_ROLES, *AXES, "count")
_LEAF_NAMES = LEAF_ROLES[:3]
_RELEASE_KEYS = ("time", "leaf", "count")

Row = tuple[float, int | str, int]


@dataclass(frozen=True)
class LogOptions:
    """How to read a schedule file. See `Schedule.load`."""

    times: TimeOptions
    columns: Mapping[str, str] | None
    decimal: str | None
    encoding: str | None
    skip_incomplete: bool
    skip_far: bool


def write_rows(rows: Sequence[Row], path: PathLike, *, overwrite: bool) -> None:
    """See `Schedule.save`."""
    if Path(path).suffix.lower() == ".json":
        write_document(path, "schedule", VERSION, {"releases": rows}, overwrite=overwrite)
        return
    labels = [leaf for _, leaf, _ in rows if isinstance(leaf, str)]
    like_numbers = any(looks_numeric(label) or label in NOTHING for label in labels)
    if like_numbers and len(labels) < len(rows):
        raise InputError("CSV cannot tell these leaves' labels from their numbers; save as .json")
    header = ["time", "leaf_label" if like_numbers else "leaf", "count"]
    write_atomically(path, to_csv([header, *rows]), overwrite=overwrite)


def read_rows(
    path: PathLike, tree: Tree | None, site: Site | None, options: LogOptions, notes: list[str]
) -> list[Any]:
    """A file's releases. Those from a table are checked, so that an error can name the line."""
    text, wanted = read_text(path, options.encoding), checked_columns(options.columns, ROLES)
    if is_xml(text):
        raise InputError(f"{path} is XML, which is not read as a log; {WHAT_IS_READ}")
    if is_json(path, text):
        records = _json_records(path, text)
        as_it_is = not wanted and options.times.unit is None and options.times.format is None
        if as_it_is and None not in (releases := [_as_release(record) for record in records]):
            return releases
        sheet, wanted = _json_sheet(path, records, wanted, tree)
    else:
        sheet = find_sheet(path, text, lambda cells: not _missing(cells, wanted, by_position=False))
        if any(map(is_position, wanted.values())) and _begins_with_data(sheet):
            check_nothing_above(sheet, text)
            sheet = sheet.without_header()
    if sheet.is_empty() and not _missing(sheet.headings, wanted, by_position=True):
        return []
    try:
        role, places = _choose_columns(sheet, wanted, site, options.times, notes)
    except InputError as error:
        raise sheet.error(f"{error}{_unit_hint(sheet, options.times)}") from None
    skipped: list[int] = []
    # A map's own names, and what the user calls a category, are never markers such as NA.
    marked = {*places} if options.skip_incomplete else {"leaf", "latitude", "longitude"}
    marked -= {"leaf"} if role in ("leaf_label", "category") else set()
    table = sheet.table(places, skipped if options.skip_incomplete else None, marked)
    notes += skipped_note(table, skipped)
    if len(table.lines) > MAX_RELEASES:
        raise table.error(MAX_RELEASES, f"a schedule holds at most {MAX_RELEASES:,} releases")
    if not table.lines:
        return []

    leaves: Sequence[int | str] = []
    if tree and site and role == "position":
        degrees = Numbers(map(table.columns.__getitem__, AXES), sheet.delimiter, options.decimal)
        table, leaves = nearest_entrances(table, degrees, tree, site, options.skip_far, notes)
    elif role == "leaf":
        role = leaf_role(table, table.headings["leaf"], tree, "leaf" in wanted, notes)
    numeric = ["time", "second", "count"] + ["leaf"] * (role in ("leaf", "leaf_number"))
    numeric += ["date"] * (options.times.format is not None)
    numbers = Numbers([table.columns.get(c, []) for c in numeric], sheet.delimiter, options.decimal)
    times = TimeReader(table, options.times, notes).read(numbers)
    leaves = leaves or read_leaves(table, table.headings["leaf"], role, tree, numbers, notes)
    counts = table.numbers("count", numbers) if "count" in places else [1] * len(times)
    rows = []
    for row, (time, leaf, count) in enumerate(zip(times, leaves, counts, strict=True)):
        try:
            rows.append(
                (real("time", time, 0, MAX_TIME), leaf, whole("count", count, 1, MAX_COUNT))
            )
        except InputError as error:
            raise table.error(row, error) from None
    return rows


def _missing(headings: list[str], wanted: Mapping[str, str], by_position: bool) -> list[str]:
    """Which of the time and the leaf no heading answers to."""
    names, missing = {plain_name(heading) for heading in headings}, []
    names |= {"leaf"} if {"lat", "lon"} <= {axis_of(heading)[0] for heading in headings} else set()
    names |= {"time"} if any(re.search("time|date|datum|zeit", name) for name in names) else set()
    for needed, roles, usual in (
        ("time", ("time", "date"), TIME_NAMES),
        ("leaf", (*LEAF_ROLES, *AXES), _LEAF_NAMES),
    ):
        given = [wanted[r] for r in roles if r in wanted and not declined(headings, wanted[r])]
        found = (places_named(headings, h) for h in given if by_position or not is_position(h))
        if not (any(found) if given else names.intersection(usual)):
            missing.append(needed)
    return missing


def _begins_with_data(sheet: Sheet) -> bool:
    """Whether the first line holds a number or a date, as no header does."""
    return any(
        looks_numeric(cell) or re.search(r"\d[:/.-]\w+[:/.-]\d", cell) for cell in sheet.headings
    )


def _choose_columns(
    sheet: Sheet,
    wanted: Mapping[str, str],
    site: Site | None,
    times: TimeOptions,
    notes: list[str],
) -> tuple[str, dict[str, int]]:
    """What says where each row enters, and the place of each column that is read."""
    headings, names = sheet.headings, [plain_name(heading) for heading in sheet.headings]
    for role, heading in wanted.items():
        if not declined(headings, heading):
            place_named(headings, role, heading)
    roles = [role for role in LEAF_ROLES if role in wanted and not declined(headings, wanted[role])]
    if len(roles) > 1 or (roles and wanted.keys() & AXES):
        given = ", ".join(role for role in (*roles, *AXES) if role in wanted)
        raise InputError(f"one thing says where each row enters; give only one of {given}")
    usual = [] if wanted.keys() & {*LEAF_ROLES, *AXES} else [n for n in _LEAF_NAMES if n in names]
    role, places = next(iter(roles or usual), "position"), {}
    if role != "position":
        places["leaf"] = place_named(headings, role, wanted.get(role, role), exactly=bool(roles))
    elif not (site and site.on_earth and (places := degree_columns(headings, wanted))):
        missing = ["leaf"]
        try:
            TimeColumns(sheet, wanted, (), str(times.format)).choose([])
        except InputError as error:
            missing[:0] = ["time"] * str(error).startswith("no column is named time")
        name = "#NUMBER" if _begins_with_data(sheet) else "NAME"
        options = " ".join(f"--column {role}={name}" for role in missing)
        placed = wanted.keys() & AXES or any(axis_of(h)[0] == "lat" for h in headings)
        raise InputError(
            f"no column is named {' or '.join(missing)}; pass {options}"
            + ", or a --map that has latitudes and longitudes too"
            * bool(placed and not (site and site.on_earth))
        )
    count = wanted.get("count", next((n for n in ("count", "counts") if n in names), None))
    if count is not None and not declined(headings, count):
        places["count"] = place_named(headings, "count", count, exactly="count" in wanted)
    places |= TimeColumns(sheet, wanted, {*places.values()}, str(times.format)).choose(notes)
    if count is None:
        numeric = [
            i
            for i in range(len(headings))
            if i not in places.values() and any(map(looks_numeric, sheet.sample(i)))
        ]
        for i in numeric:
            if resembles(headings[i], "count"):
                cause = f"is column {headings[i]!r} the count, or is there none"
                raise doubt(headings, "count", [i], cause, "to make every count 1")
        if numeric:
            unread = some([headings[i] or f"#{i + 1}" for i in numeric])
            notes.append(
                f"each row is one intruder, as no column is named count; not read: {unread}; "
                f"{option_for('count', 'NAME')} takes one"
            )
    return role, places


def _unit_hint(sheet: Sheet, times: TimeOptions) -> str:
    """What a log of dates will need next, so that one try is enough."""
    firsts = (cell for i in range(len(sheet.headings)) for cell in sheet.sample(i)[:1])
    dated = any(re.search(r"\d[/.-]\w+[/.-]\d|^\d{10}(\d{3})?$", cell) for cell in firsts)
    return "; dates also need a --time-unit, such as 3min or auto" * (dated and times.unit is None)


def _json_records(path: PathLike, text: str) -> list[Any]:
    """The rows of a JSON file: its lines, its features, or the one list that it is or holds."""
    values = read_json(path, text)
    if found := features(values):
        return [point_record(feature) for feature in found]
    top = values[0]
    if len(values) > 1 or isinstance(top, list):
        return values if len(values) > 1 else top
    keys = {plain_name(key): value for key, value in top.items()} if isinstance(top, dict) else {}
    lists = [value for value in keys.values() if isinstance(value, list)]
    if str(keys.get("format")).startswith("tree-defense") or {"format", "releases"} <= keys.keys():
        check_format(path, keys, "schedule", VERSION)
    rows = keys.get("releases", keys.get("schedule", lists[0] if len(lists) == 1 else None))
    if keys.keys() & TIME_NAMES and not lists:
        return values
    if not isinstance(rows, list):
        raise InputError(f"{path} must hold a list of releases, alone or under the key 'releases'")
    return rows


def _as_release(record: Any) -> Any:
    """The release in a record that holds just that; None for a record of a log."""
    if not isinstance(record, dict):
        return record or ()
    keys = {plain_name(key): value for key, value in record.items()}
    # Without a count, any other key might be a misspelt one.
    others = keys.keys() - _RELEASE_KEYS
    plain = len(keys) == len(record) and {"time", "leaf"} <= keys.keys()
    plain &= others.isdisjoint(TIME_ROLES) if "count" in keys else not others
    if plain and isinstance(keys["time"], int | float) and keys["time"] <= MAX_TIME:
        return keys["time"], keys["leaf"], keys.get("count", 1)
    return None


def _json_sheet(
    path: PathLike, records: list[Any], wanted: dict[str, str], tree: Tree | None
) -> tuple[Sheet, dict[str, str]]:
    """Records as a sheet, and the columns that are wanted of it."""
    for number, record in enumerate(records, 1):
        if isinstance(record, list) and len(record) <= len(_RELEASE_KEYS):
            records[number - 1] = dict(zip(_RELEASE_KEYS, record, strict=False))
        elif not isinstance(record, dict):
            raise InputError(f"{path}, record {number}: not an object, nor [time, leaf, count]")
    rows = [flattened(record) for record in records]
    keys = [*dict.fromkeys(key for row in rows for key in row)] if rows else [*_RELEASE_KEYS]
    if len(keys) > MAX_COLUMNS:
        raise InputError(f"{path}: over the limit of {MAX_COLUMNS:,} keys")
    for key in (key for key in keys if plain_name(key) == "count"):
        rows = [{key: "1"} | row for row in rows]
    # In JSON, text is a name and an integer is a number.
    kinds = {type(record.get("leaf")) for record in records}
    if (
        not wanted.keys() & {*LEAF_ROLES, *AXES}
        and tree
        and tree.labels
        and kinds in ({int}, {str})
    ):
        wanted = wanted | {"leaf_number" if int in kinds else "leaf_label": "leaf"}
    return Records(path, ",", 1, keys, "", records=rows), wanted

"""Schedule files: CSV, or JSON. This module deals in rows; `Schedule` is built on it."""

import json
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
    heading_for,
    is_position,
    option_for,
    place_named,
    places_named,
    resembles,
)
from tree_defense_gym.files.header import check_nothing_above, find_sheet
from tree_defense_gym.files.leaves import LEAF_ROLES, leaf_role, read_leaves
from tree_defense_gym.files.nesting import check_nesting, too_deep
from tree_defense_gym.files.numbers import Numbers, looks_numeric
from tree_defense_gym.files.store import PathLike, check_format, write_atomically, write_document
from tree_defense_gym.files.table import Sheet, skipped_note, to_csv
from tree_defense_gym.files.text import plain_name, read_text
from tree_defense_gym.files.time_columns import HOURS, TIME_NAMES, choose_time_columns
from tree_defense_gym.files.times import TimeOptions, read_times
from tree_defense_gym.support.printable_names import some
from tree_defense_gym.support.size_limits import MAX_COUNT, MAX_RELEASES, MAX_TIME
from tree_defense_gym.tree import Tree

VERSION = 1
ROLES = ("time", "date", *LEAF_ROLES, "count")
_LEAF_NAMES = LEAF_ROLES[:3]

Row = tuple[float, int | str, int]


@dataclass(frozen=True)
class LogOptions:
    """How to read a schedule file. See `Schedule.load`."""

    times: TimeOptions
    columns: Mapping[str, str] | None
    decimal: str | None
    encoding: str | None
    skip_incomplete: bool


def write_rows(rows: Sequence[Row], path: PathLike, *, overwrite: bool) -> None:
    """See `Schedule.save`."""
    if Path(path).suffix.lower() == ".json":
        write_document(path, "schedule", VERSION, {"releases": rows}, overwrite=overwrite)
        return
    labels = [leaf for _, leaf, _ in rows if isinstance(leaf, str)]
    like_numbers = any(map(looks_numeric, labels))
    if like_numbers and len(labels) < len(rows):
        raise InputError("CSV cannot tell these leaves' labels from their numbers; save as .json")
    header = ["time", "leaf_label" if like_numbers else "leaf", "count"]
    write_atomically(path, to_csv([header, *rows]), overwrite=overwrite)


def read_rows(
    path: PathLike, tree: Tree | None, options: LogOptions, notes: list[str]
) -> list[Any]:
    """A file's releases. Those from a table are checked, so that an error can name the line."""
    text, wanted = read_text(path, options.encoding), checked_columns(options.columns, ROLES)
    if Path(path).suffix.lower() == ".json" or re.match(r'\s*(\{\s*"|\[\s*[\[{\]])', text):
        if wanted or options.times.unit is not None or options.times.format is not None:
            raise InputError(
                f"{path}: JSON has fixed keys, and times that are numbers; "
                "leave out --time-unit, --time-format and --column"
            )
        return _read_json(path, text)
    sheet = find_sheet(path, text, lambda cells: not _missing(cells, wanted, by_position=False))
    if any(map(is_position, wanted.values())) and _begins_with_data(sheet):
        check_nothing_above(sheet, text)
        sheet = sheet.without_header()
    if sheet.is_empty() and not _missing(sheet.headings, wanted, by_position=True):
        return []
    try:
        role, places = _choose_columns(sheet, wanted, notes)
    except InputError as error:
        raise sheet.error(f"{error}{_unit_hint(sheet, options.times)}") from None
    skipped: list[int] = []
    table = sheet.table(places, skipped if options.skip_incomplete else None)
    notes += skipped_note(table, skipped)
    if len(table.lines) > MAX_RELEASES:
        raise table.error(MAX_RELEASES, f"a schedule holds at most {MAX_RELEASES:,} releases")
    if not table.lines:
        return []

    heading = heading_for(sheet.headings, places["leaf"])
    if role == "leaf":
        role = leaf_role(table, heading, tree, "leaf" in wanted, notes)
    numeric = ["time", "count"] + ["leaf"] * (role in ("leaf", "leaf_number"))
    numbers = Numbers([table.columns.get(c, []) for c in numeric], sheet.delimiter, options.decimal)
    in_hours = plain_name(sheet.headings[places["time"]]) in HOURS
    times = read_times(table, numbers, options.times, in_hours, notes)
    leaves = read_leaves(table, heading, role, tree, numbers, notes)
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
    for needed, roles, usual in (
        ("time", ("time", "date"), TIME_NAMES),
        ("leaf", LEAF_ROLES, _LEAF_NAMES),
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
    sheet: Sheet, wanted: Mapping[str, str], notes: list[str]
) -> tuple[str, dict[str, int]]:
    """What the leaf column holds, and the place of each column that is read."""
    headings, names = sheet.headings, [plain_name(heading) for heading in sheet.headings]
    for role, heading in wanted.items():
        if role in LEAF_ROLES or not declined(headings, heading):
            place_named(headings, role, heading)
    if missing := _missing(headings, wanted, by_position=True):
        name = "#NUMBER" if _begins_with_data(sheet) else "NAME"
        options = " ".join(f"--column {role}={name}" for role in missing)
        raise InputError(f"no column is named {' or '.join(missing)}; pass {options}")
    roles = [role for role in LEAF_ROLES if role in wanted]
    if len(roles) > 1:
        raise InputError(f"there is one leaf column; give only one of {', '.join(roles)}")
    role = roles[0] if roles else next(name for name in _LEAF_NAMES if name in names)
    places = {"leaf": place_named(headings, role, wanted.get(role, role), exactly=bool(roles))}
    count = wanted.get("count", next((n for n in ("count", "counts") if n in names), None))
    if count is not None and not declined(headings, count):
        places["count"] = place_named(headings, "count", count, exactly="count" in wanted)
    places |= choose_time_columns(sheet, wanted, set(places.values()), notes)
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


def _read_json(path: PathLike, text: str) -> list[Any]:
    try:
        data = json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    check_nesting(path, data)
    if isinstance(data, dict) and "format" in data:
        check_format(path, data, "schedule", VERSION)
    rows = data.get("releases", data.get("schedule")) if isinstance(data, dict) else data
    if not isinstance(rows, list):
        raise InputError(f"{path} must hold a list of releases, alone or under the key 'releases'")
    return [_json_release(path, index, row) for index, row in enumerate(rows)]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = {plain_name(key): value for key, value in pairs}
    if len(data) < len(pairs):
        raise InputError(
            f"a key stands twice among {some([key for key, _ in pairs], 30)}; keep one"
        )
    return data


def _json_release(path: PathLike, index: int, row: Any) -> Any:
    if not isinstance(row, dict):
        return row
    # Without a count, any other key might be a misspelt one.
    if not {"time", "leaf"} <= row.keys() or ("count" not in row and len(row) > 2):
        raise InputError(
            f"{path}, release {index} needs the keys time, leaf and count, not {some([*row], 30)}"
        )
    return row["time"], row["leaf"], row.get("count", 1)

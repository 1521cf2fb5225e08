"""Dates and times in a log, as time units since its first entry."""

import re
import warnings
from datetime import datetime, timedelta

from dateutil import parser

from tree_defense_gym.errors import InputError, unknown
from tree_defense_gym.files.table import Table

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400, "week": 604800}
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d{1,2})([/.-])(\d{1,2})\2\d{2,4}(?!\d)")
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 3))


def read_times(
    table: Table, cells: list[str], time_unit: str, date_order: str | None
) -> list[float]:
    """Each cell's time since the earliest."""
    unit, day_first = _unit(time_unit), _day_first(table, cells, date_order)
    moments: list[datetime] = []
    for row, cell in enumerate(cells):
        try:
            moments.append(_moment(cell, day_first))
        except (ValueError, OverflowError, Warning):
            raise table.error(
                row, f"time {cell!r} is not a whole date and time such as 2024-05-31 14:05:00+02:00"
            ) from None
        if (moments[-1].tzinfo is None) != (moments[0].tzinfo is None):
            raise table.error(
                row, "some times have a time zone and some do not; give all or none one"
            )
    first = min(moments, default=datetime.min)
    return [(moment - first) / unit for moment in moments]


def _unit(time_unit: str) -> timedelta:
    match = re.fullmatch(
        r"\s*(\d{0,6}\.?\d{0,6})\s*([a-z]+)\s*", str(time_unit).lower().replace(",", ".")
    )
    if match and match[1] != ".":
        seconds = _SECONDS.get(match[2]) or _SECONDS.get(match[2].removesuffix("s"))
        if seconds and (unit := timedelta(seconds=float(match[1] or 1) * seconds)):
            return unit
    raise InputError(f"time unit {time_unit!r} is not a duration such as 30s, 3min, 2h or 1d")


def _day_first(table: Table, cells: list[str], date_order: str | None) -> bool:
    if date_order not in (None, "dmy", "mdy"):
        raise unknown("date order", date_order, ("dmy", "mdy"))
    if date_order:
        return date_order == "dmy"
    found = [(row, match) for row, cell in enumerate(cells) if (match := _YEAR_LAST.search(cell))]
    for _, match in found:
        if max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    # Dates with dots put the day first wherever they are used.
    for row, match in found:
        if match[2] != "." and len({m[0] for _, m in found}) > 1:
            raise table.error(
                row,
                f"date {match[0]!r} may begin with the day or the month; "
                "pass --date-order dmy or mdy",
            )
    return True


def _moment(cell: str, day_first: bool) -> datetime:
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        pass
    written = _YEAR_LAST.search(cell)
    # In "GMT+2" dateutil turns the sign round, as POSIX does; people do not.
    cell = re.sub(r"(GMT|UTC)(?=[+-])", "", cell)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # an unknown time zone is otherwise dropped
        first, second = (
            parser.parse(cell, default=d, dayfirst=bool(written) and day_first) for d in _DEFAULTS
        )
    # dateutil fills in missing parts and swaps an impossible month with the day.
    if first != second or (written and first.day != int(written[1 if day_first else 3])):
        raise ValueError(cell)
    return first

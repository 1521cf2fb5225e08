"""A log's times, as time units since its first entry."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.dates import DateReader, written_day
from tree_defense_gym.files.numbers import Numbers, as_label, looks_numeric, mostly_numeric
from tree_defense_gym.files.table import Table
from tree_defense_gym.support.size_limits import MAX_TIME

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60}
_SECONDS |= {"minute": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
_SECONDS |= {"week": 604800}
_ROUND_UNITS = "1ms 10ms 100ms 1s 2s 5s 10s 30s 1min 2min 3min 5min 10min 30min 1h 2h 6h 12h 1d 7d"
_EPOCHS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_EPOCH_SECONDS = (1e8, 4.2e9)  # 1973 to 2103
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SAY_WHAT_IT_COUNTS = "say what it counts with --time-format s, ms, min, h or d"


@dataclass(frozen=True)
class TimeOptions:
    """How to read times. See `Schedule.load`."""

    unit: str | None = None
    format: str | None = None
    date_order: str | None = None
    zones: Mapping[str, str] | None = None


def read_times(
    table: Table, numbers: Numbers, options: TimeOptions, in_hours: bool, notes: list[str]
) -> list[float]:
    """Each row's time. `in_hours` says that the time column's heading speaks of hours."""
    reader = DateReader(options.date_order, options.zones, notes)
    cells, counted = table.columns["time"], None
    if options.format is not None and "%" not in str(options.format):
        counted = _seconds_in(options.format, "time format", ", or a pattern such as %H.%M")
    values = []
    if counted or (options.format is None and mostly_numeric(cells)):
        values = table.numbers("time", numbers)
    by_day = "date" in table.columns and not (values and not counted and _epoch(values))
    days = reader.read(table, [*map(written_day, table.columns["date"])]) if by_day else []

    if counted:
        seconds = [value * counted for value in values]
        if days:
            seconds = [s + day for s, day in zip(seconds, _since(table, days), strict=True)]
    elif options.format is not None:
        seconds = _since(table, _by_pattern(table, options.format, days))
    elif not values:
        seconds = _since(table, reader.read(table, _written_out(table, cells, days)))
    elif days and (clocks := _clocks(table, in_hours)):
        notes.append(f"time {cells[0]!r} is read as the time of day {clocks[0]}")
        seconds = _since(table, reader.read(table, _written_out(table, clocks, days)))
    elif (stamps := _stamps(table, values, notes)) is not None:
        seconds = stamps
    else:
        return _plain_numbers(table, values, days, options.unit, notes)
    return _in_units(table, seconds, options.unit, reader.doubts, notes)


def _seconds_in(duration: str, name: str, otherwise: str = "") -> float:
    text = str(duration).lower().replace(",", ".").strip()
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{0,9})?|\.[0-9]{1,9})? *([a-z]+)", text)
    each = found and (_SECONDS.get(found[2]) or _SECONDS.get(found[2].removesuffix("s")))
    if found and each and (seconds := float(found[1] or 1) * each):
        return seconds
    raise InputError(
        f"{name} {duration!r} is not a duration such as 30s, 3min, 2h or 1d{otherwise}"
    )


def _since(table: Table, moments: list[datetime]) -> list[float]:
    """Seconds since the earliest."""
    for row, moment in enumerate(moments):
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise table.error(
                row, "some times have a time zone and some do not; give all or none one"
            )
    first = min(moments)
    return [(moment - first).total_seconds() for moment in moments]


def _written_out(table: Table, cells: list[str], days: list[datetime]) -> list[str]:
    """Each row's date, time and zone in one text."""
    if days:
        cells = [f"{day.date()} {cell}" for day, cell in zip(days, cells, strict=True)]
    if "half" in table.columns:
        cells = [f"{cell} {half}" for cell, half in zip(cells, table.columns["half"], strict=True)]
    if "zone" in table.columns:
        for row, zone in enumerate(table.columns["zone"]):
            if looks_numeric(zone) and not re.fullmatch(r"[+-](\d\d?|\d{4})", zone):
                raise table.error(row, f"zone {zone!r} is no name or offset such as EST or +01:00")
        cells = [
            cell if re.search(r":\d\d(\.\d+)? ?(Z|[+-][\d:]+)$", cell) else f"{cell} {zone}"
            for cell, zone in zip(cells, table.columns["zone"], strict=True)
        ]
    return cells


def _by_pattern(table: Table, pattern: str, days: list[datetime]) -> list[datetime]:
    moments = []
    for row, cell in enumerate(table.columns["time"]):
        try:
            moment = datetime.strptime(cell, pattern)
        except (ValueError, re.error):
            raise table.error(row, f"time {cell!r} does not fit the pattern {pattern!r}") from None
        moments.append(datetime.combine(days[row], moment.timetz()) if days else moment)
    return moments


def _clocks(table: Table, in_hours: bool) -> list[str] | None:
    """Numbers such as 2350 beside a date, or hours, as times of day; None if they are not."""
    digits = [as_label(cell) for cell in table.columns["time"]]
    if not all(cell.isascii() and cell.isdigit() for cell in digits):
        return None
    width = max(map(len, digits))
    if in_hours and width <= 2:
        rest = [table.columns.get(part, ["0"] * len(digits)) for part in ("minute", "second")]
        rows = zip(digits, *rest, strict=True)
        return [":".join(as_label(part).zfill(2) for part in parts) for parts in rows]
    # 86399 may count seconds, so five digits are not enough to show HHMMSS.
    if width not in (3, 4, 6):
        return None
    clocks = [":".join(re.findall("..", cell.zfill(max(width, 4)))) for cell in digits]
    valid = re.compile(r"([01]\d|2[0-3])(:[0-5]\d)+|24(:00)+")
    return clocks if all(map(valid.fullmatch, clocks)) else None


def _epoch(values: Sequence[float]) -> str | None:
    """What the numbers count since 1970, if their size shows it."""
    low, high = min(values), max(values)
    earliest, latest = _EPOCH_SECONDS
    return next(
        (n for n, per in _EPOCHS.items() if earliest * per <= low <= high < latest * per), None
    )


def _stamps(table: Table, values: list[float], notes: list[str]) -> list[float] | None:
    """Seconds, if the numbers are Unix times or dates such as 202403012350."""
    cells, epoch = [as_label(cell) for cell in table.columns["time"]], _epoch(values)
    pattern, width = _COMPACT.get(len(cells[0])), len(cells[0])
    if pattern and all(len(cell) == width and cell.startswith(("19", "20")) for cell in cells):
        moments = None
        with suppress(ValueError):
            moments = [datetime.strptime(cell, pattern) for cell in cells]
        if moments and epoch and width == 10:
            raise table.error(
                0,
                f"time {cells[0]!r} may be a date or seconds since 1970; "
                f"pass --time-format {pattern} or --time-format s, and a --time-unit",
            )
        if moments:
            notes.append(f"time {cells[0]!r} is read as {moments[0]}")
            return _since(table, moments)
    if epoch is None:
        return None
    first = datetime.fromtimestamp(0, UTC) + timedelta(seconds=values[0] / _EPOCHS[epoch])
    notes.append(
        f"times are read as {epoch} since 1970, so {cells[0]} is {first:%Y-%m-%d %H:%M:%S} UTC"
    )
    least = min(values)
    return [(value - least) / _EPOCHS[epoch] for value in values]


def _plain_numbers(
    table: Table, values: list[float], days: list[datetime], unit: str | None, notes: list[str]
) -> list[float]:
    """Numbers that count time units already."""
    cell = table.columns["time"][0]
    in_order = sorted(zip(values, (day.date() for day in days), strict=False))
    if days and (unit is not None or any(a[1] > b[1] for a, b in pairwise(in_order))):
        raise table.error(
            0,
            f"time {cell!r} stands beside a date, but is no time of day such as 09:30 or 0930; "
            f"{_SAY_WHAT_IT_COUNTS} since midnight, or give a pattern such as --time-format %H.%M"
            + ", and pass a --time-unit"
            * (unit is None),
        )
    if unit is not None:
        plain = "leave out --time-unit if it counts time units, or " * (max(values) <= MAX_TIME)
        raise table.error(0, f"time {cell!r} is a number, not a date; {plain}{_SAY_WHAT_IT_COUNTS}")
    if max(values) > MAX_TIME:
        raise table.error(
            values.index(max(values)),
            f"time must be a number from 0 to {MAX_TIME:,}, not {max(values):g}; "
            f"if it is no count of time units, {_SAY_WHAT_IT_COUNTS} and pass --time-unit auto",
        )
    if days:
        notes.append("the times are numbers, so they count time units and the dates are not read")
    return values


def _in_units(
    table: Table,
    seconds: list[float],
    unit: str | None,
    doubts: list[tuple[int, str]],
    notes: list[str],
) -> list[float]:
    first = min(seconds)
    span = max(seconds) - first
    if not span < 1e12:
        raise table.error(seconds.index(max(seconds)), "this time is ages after the earliest")
    fitting = _fitting_unit(span, len(seconds))
    if unit is None:
        cause = f"time {table.columns['time'][0]!r} is not a count of time units"
        # The span, and so the fitting unit, depends on how the other doubts are settled.
        advised = "auto" if doubts else fitting
        doubts.append((0, f"{cause}; pass --time-unit {advised}, or any other length for one"))
    elif str(unit).strip().lower() == "auto":
        notes.append(f"one time unit is {fitting}, chosen to give about a row every two units")
        unit = fitting
    each = _seconds_in(unit or fitting, "time unit")
    if span / each > MAX_TIME and not doubts:
        cause = f"this time is over {MAX_TIME:,} time units after the earliest"
        doubts.append((seconds.index(max(seconds)), f"{cause}; pass --time-unit {fitting}"))
    if doubts:
        raise table.error(doubts[0][0], ". Also, ".join(cause for _, cause in doubts))
    return [round(second - first, 9) / each for second in seconds]


def _fitting_unit(span: float, rows: int) -> str:
    """A round duration that gives about the default rate of half a release per unit."""
    ideal = max(span / min(2 * max(rows - 1, 1), MAX_TIME / 2), 1e-3) if span else 60
    if ideal > _seconds_in("7d", ""):
        return f"{ideal / _SECONDS['d']:.0f}d"
    units = [(_seconds_in(unit, ""), unit) for unit in _ROUND_UNITS.split()]
    possible = [(max(s / ideal, ideal / s), unit) for s, unit in units if span / s <= MAX_TIME]
    return min(possible)[1]

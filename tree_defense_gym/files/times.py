"""A log's times, as time units since its first entry. Each row's parts are joined, then parsed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from tree_defense_gym.errors import InputError, unknown
from tree_defense_gym.files import dates
from tree_defense_gym.files.numbers import Numbers, as_label, mostly_numeric
from tree_defense_gym.files.table import Table
from tree_defense_gym.files.time_columns import HALF, ROLES, names_hours
from tree_defense_gym.files.zones import Zones, in_order
from tree_defense_gym.support.size_limits import MAX_TIME

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60}
_SECONDS |= {"minute": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
_SECONDS |= {"week": 604800, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_ROUND_UNITS = "1ms 10ms 100ms 1s 2s 5s 10s 30s 1min 2min 3min 5min 10min 30min 1h 2h 6h 12h 1d 7d"
_SAY_WHAT_IT_COUNTS = "say what it counts with --time-format s, ms, min, h or d"


@dataclass(frozen=True)
class TimeOptions:
    """How to read times. See `Schedule.load`."""

    unit: str | None = None
    format: str | None = None
    date_order: str | None = None
    zones: Mapping[str, str] | None = None


class TimeReader:
    """Reads the columns that `TimeColumns` found. Doubts are gathered into one error."""

    def __init__(self, table: Table, options: TimeOptions, notes: list[str]) -> None:
        self._table, self._options, self._notes = table, options, notes
        self._doubts: list[tuple[int, str]] = []
        self._parts = parts = {role: table.columns[role] for role in ROLES if role in table.columns}
        if "year" in parts:
            parts["date"] = [*map(dates.joined_date, parts["year"], parts["month"], parts["day"])]
        self._own = "time" if "time" in parts else "date"
        self._first = f"time {parts[self._own][0]!r}"

    def read(self, numbers: Numbers) -> list[float]:
        """Each row's time."""
        table, parts, form, each = self._table, self._parts, self._options.format, None
        if form is not None and "%" in str(form):
            self._apply_pattern(form)
        elif form is not None:
            each = _seconds_in(form, "time format", ", or a pattern such as %H.%M")
        elif self._own == "date" and re.fullmatch(r"(19|20)\d{8}", parts["date"][0]):
            options = "--time-format %Y%m%d%H or --time-format s, and a --time-unit"
            raise table.error(0, f"{self._first} may be a date or Unix time; pass {options}")
        if not each and "date" in parts and "time" in parts:
            self._read_digits_as_clocks()
        seconds = [0.0] * len(table.lines)
        if (each and self._own in table.columns) or mostly_numeric(parts.get("time", [])):
            values = table.numbers(self._own, numbers)
            if not (each := each or self._unix_unit(values)):
                return self._plain_numbers(values)
            del parts[self._own]
            if min(values) * each >= 1e8:
                parts.pop("date", None)  # Unix time has its own
            least = 0 if "date" in parts else min(values)
            seconds = [(value - least) * each for value in values]
        for role, most in (("minute", 59.999), ("second", 60), ("millisecond", 999.999)):
            for row, value in enumerate(table.numbers(role, numbers) if role in parts else ()):
                if not 0 <= value <= most:
                    raise table.error(row, f"{value:g} is no {role}; pass --column {role}=none")
                seconds[row] += _SECONDS[role] * value
        if parts.keys() & {"date", "time"}:
            first = min(moments := self._moments(seconds))
            seconds = [(moment - first).total_seconds() for moment in moments]
        return self._in_units(seconds)

    def _apply_pattern(self, pattern: str) -> None:
        """Rewrite the column that a `strptime` pattern describes in ISO's form."""
        if "%I" in pattern and "%p" not in pattern and "ampm" not in self._parts:
            raise self._table.error(0, "%I needs AM or PM: add %p, or pass --column ampm=NAME")
        has_date, written = "date" in self._parts, []
        role = "date" if has_date and re.search(dates.WITH_YEAR, pattern) else self._own
        for row, cell in enumerate(self._parts[role]):
            try:
                moment = datetime.strptime(cell, pattern)
            except (ValueError, re.error):
                cause = f"time {cell!r} does not fit the pattern {pattern!r}"
                raise self._table.error(row, cause) from None
            written.append(str(moment.timetz() if role == "time" and has_date else moment))
        self._parts[role] = written

    def _read_digits_as_clocks(self) -> None:
        """Rewrite numbers such as 2350, or hours, as times of day, if they can all be that."""
        digits = [as_label(cell) for cell in self._parts["time"]]
        width, heading = max(map(len, digits)), self._table.headings["time"]
        if width <= 2 and (names_hours(heading) or self._parts.keys() & {"minute", "ampm"}):
            digits, width = [f"{cell}00" for cell in digits], 4
        clocks = [":".join(re.findall("..", cell.zfill(max(width, 4)))) for cell in digits]
        valid = re.compile(r"([01]\d|2[0-3])(:[0-5]\d)+|24(:00)+")
        # 86399 may count seconds, so five digits are not enough to show HHMMSS.
        if width in (3, 4, 6) and all(map(valid.fullmatch, clocks)):
            self._notes.append(f"{self._first} is read as the time of day {clocks[0]}")
            self._parts["time"] = clocks

    def _unix_unit(self, values: list[float]) -> float | None:
        """The seconds that one counts for, if the numbers' size puts them in 1973 to 2103."""
        for name in ("second", "millisecond", "microsecond", "nanosecond"):
            if 1e8 <= min(values) * (each := _SECONDS[name]) <= max(values) * each < 4.2e9:
                first = f"{datetime.fromtimestamp(values[0] * each, UTC):%Y-%m-%d %H:%M:%S} UTC"
                self._notes.append(f"times are read as {name}s since 1970: the first is {first}")
                return each
        return None

    def _plain_numbers(self, values: list[float]) -> list[float]:
        """Numbers that count time units already."""
        unit, most, error = self._options.unit, max(values), self._table.error
        if days := self._parts.get("date"):
            # Dates may stay unread if the numbers run on from day to day, as no time of day does.
            in_turn = [day for _, day in sorted(zip(values, days, strict=True))]
            changes = sum(map(str.__ne__, in_turn, in_turn[1:]))
            no_clock = most > 86_400 or (most > 24 and any(value % 1 for value in values))
            if unit is not None or not no_clock or changes >= len({*days}):
                cause = f"{self._first} stands beside a date, but is no time of day such as 09:30"
                fix = f"{_SAY_WHAT_IT_COUNTS} since midnight, or give a pattern, such as %H.%M"
                rest = ", and pass a --time-unit; or pass --column date=none" * (unit is None)
                raise error(0, f"{cause}; {fix}{rest}")
            self._notes.append("the times count time units, so the dates are not read")
        if unit is not None:
            plain = "leave out --time-unit if it counts time units, or " * (most <= MAX_TIME)
            raise error(0, f"{self._first} is a number, not a date; {plain}{_SAY_WHAT_IT_COUNTS}")
        if most > MAX_TIME:
            cause = f"time must be a number from 0 to {MAX_TIME:,}, not {most:g}"
            fix = f"if it is no count of time units, {_SAY_WHAT_IT_COUNTS}"
            raise error(values.index(most), f"{cause}; {fix} and pass --time-unit auto")
        return values

    def _moments(self, seconds: list[float]) -> list[datetime]:
        """Each row's date, time of day, AM or PM, further `seconds` and zone, as one moment."""
        if (order := self._options.date_order) not in (None, *dates.ORDERS):
            raise unknown("date order", order, dates.ORDERS)
        blank, moments = [""] * len(seconds), []
        days, clocks, halves = (self._parts.get(role, blank) for role in ("date", "time", "ampm"))
        rows = [*map(dates.joined, days, clocks, self._parts.get("zone", blank))]
        order, doubt = dates.date_order([text for text, _ in rows], order, self._notes)
        for row, ((text, _), half) in enumerate(zip(rows, halves, strict=True)):
            try:
                moment = dates.parse(text, order)
                if half and (not HALF.fullmatch(half) or (moment.hour > 12 and half[0] in "Aa")):
                    raise ValueError(half)
                hour = moment.hour % 12 + 12 * (half[0] in "Pp") if half else moment.hour
                moments.append(moment + timedelta(0, 3600 * (hour - moment.hour) + seconds[row]))
            except dates.FAILURES:
                cause = f"time {f'{days[row]} {clocks[row]} {half}'.strip()!r} is not a whole date"
                fix = "mend it, or give its pattern, such as --time-format '%d.%m.%Y %Hh%M'"
                raise self._table.error(row, f"{cause} such as 2024-05-31 14:05; {fix}") from None
        # An offset says more than the name beside it.
        names = [None if m.tzinfo else name for m, (_, name) in zip(moments, rows, strict=True)]
        zones = Zones(names, self._options.zones)
        # On a single date only the times of day count, unless a place's clocks depend on the date.
        if doubt and (len({moment.date() for moment in moments}) > 1 or zones.have_seasons):
            self._doubts.append((0, doubt))
        self._doubts += zones.doubts()
        readings = [*map(zones.readings, moments, names)]
        if any(other := [bool(m.tzinfo) != bool(readings[0][0].tzinfo) for m, _ in readings]):
            cause = "some times have a time zone and some do not; give all or none one"
            raise self._table.error(other.index(True), cause)
        if (row := next((i for i, (a, b) in enumerate(readings) if a != b), -1)) >= 0:
            zone = zones.found[names[row] or ""]
            cause = f"{moments[row]} falls in a change of the clocks in {zone}"
            if settled := in_order(readings):
                self._notes.append(f"{cause}; the order of the rows shows which hour is meant")
                return settled
            options = " or ".join(f"--zone {zone}={moment:%z}" for moment in readings[row])
            self._doubts.append((row, f"{cause}; give such times their offset, or pass {options}"))
        return [first for first, _ in readings]

    def _in_units(self, seconds: list[float]) -> list[float]:
        first, last, unit, doubts = min(seconds), max(seconds), self._options.unit, self._doubts
        if not (span := last - first) < 1e12:
            raise self._table.error(seconds.index(last), "this time is ages after the earliest")
        fitting = _fitting_unit(span, len(seconds))
        if unit is None:
            # The span, and so the fitting unit, depends on how the other doubts are settled.
            fix = f"pass --time-unit {'auto' if doubts else fitting}, or any other length for one"
            doubts.append((0, f"{self._first} is not a count of time units; {fix}"))
        elif str(unit).strip().lower() == "auto":
            unit, why = fitting, "chosen to give about a row every two units"
            self._notes.append(f"one time unit is {unit}, {why}")
        each = _seconds_in(unit or fitting, "time unit")
        if span / each > MAX_TIME and not doubts:
            cause = f"this time is over {MAX_TIME:,} time units after the earliest"
            doubts.append((seconds.index(last), f"{cause}; pass --time-unit {fitting}"))
        if doubts:
            raise self._table.error(doubts[0][0], ". Also, ".join(cause for _, cause in doubts))
        return [round(second - first, 9) / each for second in seconds]


def _seconds_in(duration: str, name: str = "", otherwise: str = "") -> float:
    text = str(duration).lower().replace(",", ".").strip()
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{0,9})?|\.[0-9]{1,9})? *([a-z]+)", text)
    each = found and (_SECONDS.get(found[2]) or _SECONDS.get(found[2].removesuffix("s")))
    if found and each and (seconds := float(found[1] or 1) * each):
        return seconds
    raise InputError(f"{name} {duration!r} is not a duration such as 30s, 3min or 1d{otherwise}")


def _fitting_unit(span: float, rows: int) -> str:
    """A round duration that gives about the default rate of half a release per unit."""
    ideal = max(span / min(2 * max(rows - 1, 1), MAX_TIME / 2), 1e-3) if span else 60
    if ideal > _seconds_in("7d"):
        return f"{ideal / _SECONDS['d']:.0f}d"
    units = [(_seconds_in(unit), unit) for unit in _ROUND_UNITS.split()]
    return min((max(s / ideal, ideal / s), unit) for s, unit in units if span / s <= MAX_TIME)[1]

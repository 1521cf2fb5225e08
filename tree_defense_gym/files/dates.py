"""Dates and times as people and programs write them."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from dateutil import parser

from tree_defense_gym.files.numbers import as_label, mostly_numeric
from tree_defense_gym.files.zones import split_zone

ORDERS = ("dmy", "mdy", "ymd", "serial")
FAILURES = (ValueError, ArithmeticError, Warning)
WITH_YEAR = "%[Yycx]"
_LONGEST = 100
_STAMP = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)((?:[01]\d|2[0-3])(?:[0-5]\d){0,2})?")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")  # a spreadsheet's count of days, 1954 to 2119
_DOUBTFUL = re.compile(
    r"(?<![\d:./-])(\d{1,2})([/.-])(\d{1,2}|[A-Za-z]{3,9})\2(\d{4}|\d{1,2})(?!\d)[:T_]?"
    rf"|^(?!{_STAMP.pattern}\b)\d{{5,8}}(?= |$)"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T][01]\d:[\d:.]+(Z|[+-][\d:]+)?")
_TWELVE_HOURS = re.compile(r"(\d{4}-\d\d-\d\d) +(\d\d?)(:\d\d(?::\d\d)?)(?: ?([AP])M)?")
_CLOCK = re.compile(r"\d{1,2}([:h]\d\d| ?[AaPp]\.?[Mm]\b)")
_SLOT = re.compile(r"\d\d?:\d\d(-| - )\d\d?:\d\d")  # from and until, or a time with its offset
_MIDNIGHT = re.compile(r"[ T:]+(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM) ?(Z|[+-][\d:]+)?")
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 3))
_WORDS = parser.parserinfo()


def kind_of(cells: Sequence[str], dated: bool, pattern: str) -> str:
    """One of moment, date (at midnight), clock, unix, number, text. A heading may be `dated`."""
    with suppress(ValueError, re.error, IndexError):
        if re.search(WITH_YEAR, pattern) and datetime.strptime(cells[0], pattern):
            return "moment" if re.search("%[HIcX]", pattern) else "date"
    if mostly_numeric(cells := [as_label(cell) for cell in cells]):
        if all(map(_STAMP.fullmatch, cells)):
            return "moment" if len(cells[0]) > 8 else "date"
        if all(re.fullmatch(r"\d{9,19}([.,]\d+)?", cell) for cell in cells):
            return "date" if dated and all(" 00:00:00" in _written(c) for c in cells) else "unix"
        if dated and all(re.fullmatch(r"\d{5,8}", cell) for cell in cells):
            return "date"
        return "moment" if dated and all(map(_SERIAL.fullmatch, cells)) else "number"
    dotted = not dated and all(re.fullmatch(r"[012]?\d(\.[0-5]\d){2}", cell) for cell in cells)
    if not dotted and any(_time_of_day(cell) is not None for cell in cells[:5]):
        return "moment" if any(_time_of_day(c) not in (None, time()) for c in cells) else "date"
    return "clock" if dotted or any(map(_CLOCK.match, cells[:5])) else "text"


def joined(day: str, clock: str, zone: str) -> tuple[str, str | None]:
    """A row's date and time of day as one text, and the name of its zone."""
    day = _written(as_label(day))
    if clock and (midnight := _MIDNIGHT.search(day)):
        day, zone = day.replace(midnight[0], " "), zone or midnight[1]
    twice = day and clock and (":" in day or _DOUBTFUL.match(clock) or _SLOT.fullmatch(clock))
    if len(text := f"{day} {clock}".strip()) > _LONGEST or twice:
        return "", None
    text, name = (text, None) if _ISO.fullmatch(text) else split_zone(text)
    return text, name or zone or None


def joined_date(year: str, month: str, day: str) -> str:
    """Three cells as one date."""
    with suppress(*FAILURES):
        return str(_date(*map(as_label, (year, month, day))))
    return f"year {year}, month {month}, day {day}"


def date_order(texts: Sequence[str], given: str | None, notes: list[str]) -> tuple[str, str | None]:
    """The order under which the most rows from the top are dates, and any doubt about it."""
    founds = {found[0].rstrip(":T_"): found for found in map(_DOUBTFUL.search, texts) if found}
    days: dict[str, list[date]] = {order: [] for order in ((given, "serial") if given else ORDERS)}
    for order, read in days.items():
        with suppress(*FAILURES):
            for found in founds.values():
                read.append(_day(found, order))
    fitting = [order for order in days if len(days[order]) == max(map(len, days.values()))]
    if given or not founds or len(days[fitting[0]]) < len(founds):
        return fitting[0], None
    written = [*founds]
    if "." in written[0] and fitting[:2] == ["dmy", "mdy"]:
        fitting.remove("mdy")  # dates with dots put the day first wherever they are used
    spans = [max(days[order]) - min(days[order]) for order in fitting]
    if fitting[1:] == ["ymd"] and 20 * spans[0] < spans[1] and not written[0].isdigit():
        taken = f"date {written[0]!r} is read as {days[fitting[0]][0]}"
        notes.append(f"{taken}; pass --date-order ymd if the year comes first")
        return fitting[0], None
    meanings = [len({days[order][i] for order in fitting}) for i in range(len(written))]
    telling = meanings.index(max(meanings))
    options = " or ".join(f"--date-order {o} for {days[o][telling]}" for o in fitting)
    doubt = f"date {written[telling]!r} can be read in several ways; pass {options}"
    return fitting[0], doubt if max(meanings) > 1 else None


def parse(text: str, order: str) -> datetime:
    """A whole date, with any time of day and offset. Raises one of `FAILURES`."""
    if _ISO.fullmatch(text):
        return datetime.fromisoformat(text)
    text = _DOUBTFUL.sub(lambda found: f"{_day(found, order)} ", text.strip("[]"), count=1)
    text, day_ends = re.subn(r"(?<=[ T])24(?=:00(:00)?($|[ Z+-]))", "00", " ".join(text.split()))
    if re.search(r"(^| )\d{1,2}[.,]\d\d( |$)", text):
        raise ValueError(text)  # 9.30 may be half past nine or 9.3 hours
    # The commonest form after ISO's is rewritten as that, since dateutil is slow.
    if (found := _TWELVE_HOURS.fullmatch(text)) and (not found[4] or 1 <= int(found[2]) <= 12):
        hour = int(found[2]) % 12 + 12 * (found[4] == "P") if found[4] else int(found[2])
        text = f"{found[1]} {hour:02}{found[3]}"
    try:
        first = datetime.fromisoformat(text)
    except ValueError:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # an unknown time zone is otherwise dropped
            first, second = (parser.parse(text, default=default) for default in _DEFAULTS)
        # dateutil fills in missing parts, and guesses the order of three bare numbers.
        bare = re.match(r"\d{1,2} \d{1,2} \d", text) or not re.search(r"\d{4}|[A-Za-z]{3}", text)
        if first != second or bare:
            raise
        first.utcoffset()
    return first + timedelta(days=day_ends)


def _time_of_day(cell: str) -> time | None:
    for order in ORDERS[:3]:
        with suppress(*FAILURES):
            return parse(joined(cell, "", "")[0], order).time()
    return None


def _written(cell: str) -> str:
    """A number that can be one date only, such as 202403012350, as text. Else the cell."""
    if found := _STAMP.fullmatch(cell):
        return f"{found[1]}-{found[2]}-{found[3]} {':'.join(re.findall('..', found[4] or ''))}"
    if re.fullmatch(r"[1-3]?\d{9}", cell):
        return str(datetime(1970, 1, 1) + timedelta(seconds=int(cell)))
    return str(_serial(cell)) if _SERIAL.fullmatch(cell) and len(cell) > 5 else cell


def _serial(cell: str) -> datetime:
    days = float(cell.replace(",", ".") if _SERIAL.fullmatch(cell) else "nan")
    return datetime(1899, 12, 30) + timedelta(milliseconds=round(days * 86_400_000))


def _day(found: re.Match[str], order: str) -> date:
    if order == "serial":
        return _serial(found[0]).date()
    digits = found[0].zfill(len(found[0]) + len(found[0]) % 2)  # a spreadsheet drops a leading 0
    cells = (found[1], found[3], found[4]) if found[1] else (digits[:2], digits[2:4], digits[4:])
    parts = dict(zip(order, cells, strict=True))
    return _date(parts["y"], parts["m"], parts["d"])


def _date(year: str, month: str, day: str) -> date:
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    return date(century + int(year), _WORDS.month(month) or int(month), int(day))

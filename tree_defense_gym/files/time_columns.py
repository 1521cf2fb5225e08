"""Which columns of a log say when: one for the time, and perhaps one for the date."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import time
from functools import cache
from typing import Literal

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.columns import NONE, declined, heading_for, option_for, place_named
from tree_defense_gym.files.dates import time_of_day, written_day
from tree_defense_gym.files.numbers import mostly_numeric
from tree_defense_gym.files.table import Sheet
from tree_defense_gym.files.text import plain_name
from tree_defense_gym.support.printable_names import some

TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "date")
CLOCK = re.compile(r"\d{1,2}([:h]\d\d| ?[AaPp]\.?[Mm]\b)")
HOURS = ("hour", "hr", "hh", "heure", "hora")
_NUMERIC_DATE = re.compile(r"(19|20)[0-9]{2}-?[01][0-9]-?[0-3][0-9]")
_DAY = re.compile(r"(^|_)(date|day|datum|fecha)($|_)")
_USUAL_CLOCK = re.compile(
    r"((start|begin|event|incident|occurrence|arrival|local|utc)_?)?"
    r"(time|hour|hr|hhmm|hh_mm|clock|tod|heure|hora|uhrzeit|zeit|timestamp|date_?time)"
    r"(_?(of_day|occ|occurred|start|local|utc|gmt))?"
)
_MAYBE_CLOCK = re.compile(r"time(?!_?zone)|hour|clock|heure|hora|zeit|hhmm|(^|_)(hr|hh|tm)($|_)")
_COMPANIONS = {
    "minute": ("minute", "minutes", "min"),
    "second": ("second", "seconds", "sec"),
    "zone": ("timezone", "time_zone", "tz", "utc_offset"),
}

_Kind = Literal["number", "clock", "date", "moment", "text"]


def choose_time_columns(
    sheet: Sheet, wanted: Mapping[str, str], taken: Collection[int], notes: list[str]
) -> dict[str, int]:
    """The place of `time`, and of each of `date`, `minute`, `second`, `half` and `zone` found."""
    log = _Log(sheet, taken)
    places = log.named(wanted)
    if len(places) == 1:
        (first,) = places.values()
        alone = any(declined(sheet.headings, wanted.get(role)) for role in ("time", "date"))
        places = {"time": first} if alone else log.with_partner(first)
    if "date" in places and log.kind(places["time"]) in ("moment", "date"):
        del places["date"]
    if "date" in places and log.kind(places["date"]) == "moment":
        both = " and ".join(repr(sheet.headings[i]) for i in places.values())
        raise log.ask(f"both {both} hold a time", [(None, places["date"])])

    others = [i for i in log.free if i not in places.values()]
    rivals = [sheet.headings[i] for i in others if log.names[i] in TIME_NAMES]
    unusual = any(
        role not in wanted and log.names[i] not in TIME_NAMES for role, i in places.items()
    )
    if unusual or (rivals and "time" not in wanted):
        used = " and ".join(repr(sheet.headings[i]) for i in reversed(places.values()))
        notes.append(
            f"times are taken from {used}"
            + f", not from {some(rivals)}" * bool(rivals)
            + "; --column time=NAME takes another"
        )
    parts = ["minute", "second"] * (log.names[places["time"]] in HOURS)
    parts += ["zone"] * (log.kind(places["time"]) != "number")
    for i in others:
        places |= dict.fromkeys((part for part in parts if log.names[i] in _COMPANIONS[part]), i)
        if "date" in places and {cell.upper() for cell in sheet.sample(i)} <= {"AM", "PM"}:
            places["half"] = i
    return places


class _Log:
    """A sheet's columns that are not blank or taken, and what each holds."""

    def __init__(self, sheet: Sheet, taken: Collection[int]) -> None:
        self._sheet, self._headings = sheet, sheet.headings
        self.names = [plain_name(heading) for heading in sheet.headings]
        self.free = [i for i in range(len(self.names)) if i not in taken and sheet.sample(i)]
        self.kind = cache(lambda place: _kind(self.names[place], sheet.sample(place)))

    def named(self, wanted: Mapping[str, str]) -> dict[str, int]:
        """The columns that the user named, or else the one with the most usual name."""
        places = {
            role: place_named(self._headings, role, wanted[role])
            for role in ("time", "date")
            if role in wanted and not declined(self._headings, wanted[role])
        }
        if len(set(places.values())) == 1:
            return dict([next(iter(places.items()))])
        usual = [n for n in (("date",) if "time" in wanted else TIME_NAMES) if n in self.names]
        if not places and not usual:
            raise InputError(f"no column is named time; pass {option_for('time', 'NAME')}")
        return places or {"time": place_named(self._headings, "time", usual[0], exactly=False)}

    def with_partner(self, first: int) -> dict[str, int]:
        """A date with its time of day, or a time of day with its date, if another column has it."""
        others, kind = [i for i in self.free if i != first], self.kind(first)
        if kind == "date" and (clocks := [i for i in others if self._may_be_clock(i)]):
            clocks = [i for i in clocks if self.names[i] == "time"] or clocks
            if len(clocks) > 1 or not _USUAL_CLOCK.fullmatch(self.names[clocks[0]]):
                raise self.ask(
                    f"the time of day may be in {some([self._headings[i] for i in clocks])}",
                    [(first, clock) for clock in (*clocks[:3], None)],
                )
            return {"time": clocks[0], "date": first}
        if kind not in ("clock", "number"):
            return {"time": first}
        days = [i for i in others if self.kind(i) == "date"]
        days = [i for i in days if self.names[i] == "date"] or days
        if not days and kind == "clock":
            days = [i for i in others if self.kind(i) == "moment" or self.names[i] == "date"]
        if len(days) > 1:
            raise self.ask(
                f"the date may be in {some([self._headings[i] for i in days])}",
                [(day, first) for day in days[:3] + [None] * (kind == "number")],
            )
        return {"time": first, "date": days[0]} if days else {"time": first}

    def ask(self, cause: str, pairs: Sequence[tuple[int | None, int | None]]) -> InputError:
        """The error that offers some pairs of a date column and a time column."""
        options = (
            " ".join(
                option_for(role, NONE if place is None else heading_for(self._headings, place))
                for role, place in zip(("date", "time"), pair, strict=True)
            )
            for pair in pairs
        )
        return InputError(f"{cause}; pass {', or '.join(options)}")

    def _may_be_clock(self, place: int) -> bool:
        name, kind = self.names[place], self.kind(place)
        if kind in ("clock", "date"):
            return kind == "clock"
        has_digits = re.search(r"\d", "".join(self._sheet.sample(place)))
        return bool(has_digits and (_MAYBE_CLOCK.search(name) or _USUAL_CLOCK.fullmatch(name)))


def _kind(name: str, cells: Sequence[str]) -> _Kind:
    """What a column's first cells hold. A date is one whose times of day are all midnight."""
    if mostly_numeric(cells):
        days = [written_day(cell) for cell in cells] if _DAY.search(name) else cells
        return "date" if all(map(_NUMERIC_DATE.fullmatch, days)) else "number"
    for cell in cells[:5]:
        if time_of_day(cell) is not None:
            timed = any(time_of_day(cell) not in (None, time()) for cell in cells)
            return "moment" if timed else "date"
        if CLOCK.match(cell):
            return "clock"
    return "text"

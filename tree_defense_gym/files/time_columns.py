"""Which columns of a log say when. One that looks like a part of the time is used, or asked of."""

import re
from collections.abc import Collection, Mapping
from functools import cache

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.columns import NONE, declined, heading_for, option_for, place_named
from tree_defense_gym.files.dates import kind_of
from tree_defense_gym.files.table import Sheet
from tree_defense_gym.files.text import plain_name, words_of
from tree_defense_gym.files.zones import is_zone
from tree_defense_gym.support.printable_names import some

TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "date")
HALF = re.compile(r"[AaPp]\.?( ?[Mm]\.?)?")
_HOURS = "hours?|hr|hh|heure|h?ora|stunde"
_WORDS = {
    "time": rf"\w*(time|zeit|clock)|{_HOURS}|hhmm(ss)?|tod|tm|uhr|tijd",
    "date": r"(?!up|candi|vali|man)\w*(date|datum)(time)?|timestamp|day|fecha|jour",
    "year": "year|yr|yy(yy)?|jahr|ann[eé]e|año|anno",
    "month": "month|mon?|mm|monat|mois|mese?",
    "day": "(week)?day|dd|doy|tag|jour|d[ií]a|giorno",
    "minute": "minute[ns]?|minuto|min|mm|mi",
    "second": "seconds?|sekunden?|secs?|ss",
    "millisecond": "milli(sec(ond)?)?s?|msecs?|ms",
    "ampm": "ampm|am|pm|meridie[mn]",
    "zone": "tz|timezone|zeitzone|zone|offset",
}
ROLES = tuple(_WORDS)
_UNITS = {"ms", "s", "sec", "seconds", "min", "minutes", "h", "hr", "hours", "days"}
# A heading with other words than these, such as "Response time", may be the time of something else.
_USUAL = "start|begin|event|incident|occ(urred|urrence)?|arrival|of|local|utc|gmt|name"
_NO_CLOCK = r"(dur|dauer|elaps|respon|wait|delay|length|end|clos|shift|peak)\w*"


def names_hours(heading: str) -> bool:
    """Whether a heading speaks of hours."""
    return any(re.fullmatch(_HOURS, word) for word in words_of(heading))


class TimeColumns:
    """Finds the column of each of `ROLES`, by its heading and its cells."""

    def __init__(
        self, sheet: Sheet, wanted: Mapping[str, str], taken: Collection[int], pattern: str
    ) -> None:
        self._sheet, self._wanted, self._taken, self._pattern = sheet, wanted, taken, pattern
        headings = sheet.headings
        self._words, self._names = [*map(words_of, headings)], [*map(plain_name, headings)]
        self._declined = {role for role in wanted if declined(headings, wanted[role])}
        given = [role for role in ROLES if role in wanted.keys() - self._declined]
        self._places = places = {role: place_named(headings, role, wanted[role]) for role in given}
        dated = [i for i in range(len(headings)) if self._says(i, _WORDS["date"])]
        dated += [places["date"]] if "date" in places else []
        self._kind = cache(lambda i: kind_of(sheet.sample(i), i in dated, pattern))

    def choose(self, notes: list[str]) -> dict[str, int]:
        """The place of each part that is read. The `date` may hold the time of day as well."""
        places, kind, headings = self._places, self._kind, self._sheet.headings
        if "date" in places and places.get("time", places["date"]) == places["date"]:
            places["time"] = places.pop("date")
        elif not places.keys() & {"time", "day"} and (first := self._first()) is not None:
            places["time"] = first
        if "time" in places and kind(places["time"]) in ("date", "moment"):
            places["date"] = places.pop("time")
        self._find("time", "date" not in places or kind(places["date"]) == "date")
        clock = places.get("time", places.get("date", places.get("day", 0)))
        cells, unix = " ".join(self._sheet.sample(clock)), kind(clock) == "unix"
        for role in () if unix or "date" in self._declined else ("date", "year", "month", "day"):
            self._find(role, "date" not in places)
        if (dated := "date" in places or {"year", "month", "day"} <= places.keys()) or unix:
            by_hours = kind(clock) == "number" and names_hours(headings[clock])
            timed = kind(clock) in ("moment", "clock") and not re.search(r"\d[:h](?!00)", cells)
            self._find("minute", by_hours or timed)
            has_seconds = re.search(r":..:(?!00)|\d{5}", cells)
            self._find("second", kind(clock) != "date" and not has_seconds)
            self._find("millisecond", not re.search(r":\d\d[.,]\d|\d{13}|\d{9}\.", cells))
        self._find("ampm", not unix and not re.search(r"\d ?[AaPp]\.?[Mm]\b", cells))
        self._find("zone", not unix and not re.search("utc|gmt", headings[clock].lower()))

        if "time" in places and "date" in places and kind(places["date"]) == "moment":
            cause = f"both {headings[places['date']]!r} and {headings[clock]!r} hold a time"
            raise InputError(f"{cause}; pass --column time=none, or name just one as the time")
        spare = ROLES[2:5] if "date" in places else () if dated else ROLES[2 : 7 if unix else None]
        if role := next((role for role in spare if role in places), ""):
            cause = f"{headings[places[role]]!r} looks like a part of the time, but fits no date"
            raise InputError(f"{cause}; pass --column date=NAME, or {option_for(role, NONE)}")
        for i in (i for i in self._free() if i == clock + 1 or self._says(i, "time(unit)?")):
            if kind(clock) == "number" and len(_UNITS.intersection(self._sheet.sample(i))) > 1:
                raise InputError(f"{headings[i]!r} gives the times several units; convert to one")
        rivals = [headings[i] for i in self._free() if self._names[i] in TIME_NAMES]
        names = {self._names[i] for role, i in places.items() if role not in self._wanted}
        if names - {*TIME_NAMES} or (rivals and "time" not in self._wanted):
            used = " and ".join(repr(headings[i]) for i in sorted(places.values()))
            others = f", not from {some(rivals)}" * bool(rivals)
            notes.append(f"times are taken from {used}{others}; --column time=NAME takes another")
        return places

    def _free(self) -> list[int]:
        used = {*self._taken, *self._places.values()}
        return [i for i in range(len(self._words)) if i not in used and self._sheet.sample(i)]

    def _says(self, place: int, pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in self._words[place])

    def _about(self, place: int) -> set[str]:
        """What a heading is the time of: `call` for both Call Date and Call Time."""
        return {w for w in self._words[place] if not re.fullmatch("|".join(_WORDS.values()), w)}

    def _first(self) -> int | None:
        """The column with the most usual name, or else the only one that holds dates."""
        headings, free = self._sheet.headings, self._free()
        for name in ("date",) if "time" in self._wanted else TIME_NAMES:
            if name in self._names:
                return place_named(headings, "time", name, exactly=False)
        stamps = [
            i for i in free if self._says(i, r"\w*(time|date|stamp|epoch|unix)\w*|ts?|at|when")
        ]
        found = [i for i in free if self._kind(i) in ("date", "moment", "unix" * (i in stamps))]
        if len(found) == 1 or (not found and any(self._says(i, _WORDS["year"]) for i in free)):
            return next(iter(found), None)
        options = " or ".join(option_for("time", heading_for(headings, i)) for i in found[:4])
        raise InputError(f"no column is named time; pass {options or '--column time=NAME'}")

    def _find(self, role: str, lacking: bool) -> None:
        """Choose the column of a part that is lacking, if any; ask unless it is plain which."""
        if not lacking or role in self._places or role in self._declined:
            return
        about = next(map(self._about, self._places.values()), None)
        sure = {i: is_sure for i in self._free() if (is_sure := self._holds(i, role)) is not None}
        twins = [i for i in sure if self._says(i, _WORDS[role]) and self._about(i) == about]
        found = [i for i in sure if self._words[i] == [role]] or twins or [*sure]
        if len(found) == 1 and sure[found[0]]:
            self._places[role] = found[0]
        elif names := [heading_for(self._sheet.headings, i) for i in found]:
            options = " or ".join(option_for(role, name) for name in (*names[:3], NONE))
            what = {"time": "time of day", "ampm": "AM or PM"}.get(role, role)
            raise InputError(f"the {what} may be in {some(names)}; pass {options}")

    def _holds(self, place: int, role: str) -> bool | None:
        """True if a column holds a part, False if it only may, and None if it does not."""
        cells, kind, name = {*self._sheet.sample(place)}, self._kind(place), self._names[place]
        places, named = self._places, self._says(place, _WORDS[role])
        others = self._about(place).difference(*map(self._about, places.values()))
        akin = named and all(re.fullmatch(_USUAL, word) for word in others)
        beside = place - 1 in places.values() and not self._says(place, _NO_CLOCK)
        if role == "time":
            padded = all(re.fullmatch(r"[012]\d([0-5]\d){1,2}", c) for c in cells)
            padded &= min(cells) < "1"
            named = named and "zone" not in name and bool(re.search(r"\d", "".join(cells)))
            may, sure = kind == "clock" or named or padded, akin or (kind == "clock" and beside)
            return sure or not places if may and kind != "date" else None
        if role == "date":
            timed = "%" in self._pattern or "clock" in map(self._kind, places.values())
            unread = kind in ("moment", "text") and named and not self._says(place, _WORDS["day"])
            return kind == "date" or (unread and (timed or (kind, name) == ("text", role))) or None
        if role == "ampm":
            may = all(HALF.fullmatch(cell) and (named or len(cell) > 1) for cell in cells)
            return akin or beside if may else None
        if role == "zone":
            if re.search(r"(^|_)tz|(time|zeit)_?zone|(utc|gmt)_?off", name):
                return akin or len(cells) == 1
            if 2 * sum(map(is_zone, cells)) > len(cells) and (named or kind == "text"):
                sure = akin or any(len(cell) > 4 for cell in cells)
                return sure if named or not cells <= {"CT", "MT", "Z"} else None  # or states
            hours = all(re.fullmatch(r"[+-]?(1?\d([.,]\d+)?|\d?\d[05])", cell) for cell in cells)
            seasonal = re.fullmatch(r"(is_?)?(dst(_flag)?|daylight_?sav\w+|summer_?time)", name)
            return False if (hours and name == "offset") or (seasonal and len(cells) < 3) else None
        # A short word such as mm, min or tag means many things, and so does a count of seconds.
        above = {"minute": "time"}.get(role, ROLES[ROLES.index(role) - 1])
        follows = above in places and (role in ROLES[:5] or self._kind(places[above]) == "number")
        if not named or (self._says(place, "mm|mon?|mi|min|dd|tag|dia") and not (akin and follows)):
            return None
        if role in ("year", "month", "day"):
            return True
        may = kind == "number" and (akin or role == "minute")
        return akin and (follows or name == role) if may else None

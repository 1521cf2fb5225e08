"""Time zones: offsets, abbreviations such as EST, and places such as Europe/Paris."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import accumulate
from zoneinfo import ZoneInfo, available_timezones

from dateutil.parser import parserinfo

from tree_defense_gym.errors import InputError
from tree_defense_gym.support.printable_names import some

_LISTED = (
    "Z=0 UTC=0 UT=0 GMT=0 WET=0 WEST=1 CET=1 MEZ=1 CEST=2 MESZ=2 EET=2 EEST=3 MSK=3 WAT=1 CAT=2 "
    "SAST=2 EAT=3 PKT=5 SGT=8 HKT=8 JST=9 KST=9 AWST=8 ACST=9:30 ACDT=10:30 AEST=10 AEDT=11 0=0 "
    "NZST=12 NZDT=13 NST=-3:30 NDT=-2:30 BRT=-3 EST=-5 EDT=-4 MST=-7 MDT=-6 PST=-8 PDT=-7 HST=-10 "
    "AKST=-9 AKDT=-8 HDT=-9 ET=America/New_York CT=America/Chicago MT=America/Denver "
    "PT=America/Los_Angeles AKT=America/Anchorage AET=Australia/Sydney NZT=Pacific/Auckland"
)
_KNOWN = dict(pair.split("=") for pair in _LISTED.split())
_AMBIGUOUS = {
    "CST": ("-06:00 for North America", "+08:00 for China"),
    "CDT": ("-05:00 for North America", "-04:00 for Cuba"),
    "IST": ("+05:30 for India", "+01:00 for Ireland", "+02:00 for Israel"),
    "BST": ("+01:00 for Britain", "+06:00 for Bangladesh"),
    "AST": ("-04:00 for the Atlantic", "+03:00 for Arabia"),
}
# One place's winter and summer time, which are an hour apart wherever it is.
_SEASONS = ({"CST": "-6", "CDT": "-5"}, {"AST": "-4", "ADT": "-3"}, {"GMT": "0", "BST": "1"})
_NAME = re.compile(r"(?<![A-Za-z])[(\[]?([A-Z][A-Za-z]+(/[A-Z][\w+-]*){1,2}|[A-Z]{2,5})\b[)\]]?")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)([01]?[0-9])(?:(?::|(?<=\d\d))([0-5][0-9]))?")
_WORDS = parserinfo()
_places = cache(available_timezones)


def split_zone(cell: str) -> tuple[str, str | None]:
    """A date and time without its zone's name, and that name."""
    # In "GMT+2" dateutil turns the sign round, as POSIX does; people do not.
    cell = re.sub(r"(?<!/)(GMT|UTC)(?=[+-])|(?<=[+-]\d{4}) \([A-Za-z ]+\)$", "", cell)
    for found in _NAME.finditer(cell):
        meanings = (_WORDS.month(found[1]), _WORDS.weekday(found[1]), _WORDS.ampm(found[1]))
        if meanings == (None, None, None) and not _WORDS.jump(found[1]):
            return f"{cell[: found.start()]} {cell[found.end() :]}".strip(), found[1]
    return cell, None


def is_zone(cell: str) -> bool:
    """Whether a cell names a zone. A number without a sign does not."""
    listed = cell.upper() in _KNOWN or cell.upper() in _AMBIGUOUS
    return not cell[:1].isdigit() and (listed or _zone(cell) is not None)


def _zone(name: str) -> tzinfo | None:
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    return ZoneInfo(name) if "/" in name and name in _places() else None


class Zones:
    """The zones of one log. Only differences count, so a lone abbreviation needs no offset."""

    def __init__(self, names: Sequence[str | None], given: Mapping[str, str] | None) -> None:
        """`names` are the rows' zones, with None for a time that names none."""
        if not isinstance(given, Mapping | None):
            raise InputError(f"zones must be a dict such as {{'IST': '+05:30'}}, not {given!r}")
        self._given = {str(name).upper(): str(zone).strip() for name, zone in (given or {}).items()}
        for name, zone in self._given.items():
            if _zone(zone) is None:
                raise InputError(f"zone {name} must be an offset such as +05:30, not {zone!r}")
        self._rows, used = names, {*names}
        lone = {n: "0" for n in used if len(used) == 1 and re.fullmatch("[A-Z]{2,5}", n or "")}
        seasons = next((each for each in _SEASONS if each.keys() == used), {})
        meanings = lone | _KNOWN | seasons | {n: z for n, z in self._given.items() if "/" not in n}
        self.found = {n: _zone(meanings.get(n.upper(), n * is_zone(n))) for n in used if n}
        self.have_seasons = any(isinstance(zone, ZoneInfo) for zone in self.found.values())

    def doubts(self) -> Iterator[tuple[int, str]]:
        """The first row of each zone that is not known, and the options that say what it means."""
        for name in sorted(name for name, zone in self.found.items() if zone is None)[:20]:
            meanings = _AMBIGUOUS.get(name, ["OFFSET, such as -05:00, or a place: Europe/Paris"])
            options = " or ".join(f"--zone {shlex.quote(some([name]))}={m}" for m in meanings)
            yield self._rows.index(name), f"the zone {name[:80]!r} is in doubt; pass {options}"

    def readings(self, moment: datetime, name: str | None) -> tuple[datetime, datetime]:
        """The instants that a time may be: two where the clocks change, else the same twice."""
        if name is None:
            return moment, moment
        zone = self.found[name] or UTC
        first, last = (zone.utcoffset(moment.replace(fold=f)) or timedelta() for f in (0, 1))
        if first != last and (chosen := _zone(self._given.get(str(zone).upper(), ""))):
            first = last = chosen.utcoffset(moment) or timedelta()
        return moment.replace(tzinfo=timezone(first)), moment.replace(tzinfo=timezone(last))


def in_order(readings: Sequence[tuple[datetime, datetime]]) -> list[datetime] | None:
    """One of each row's readings, if just one choice puts the rows in order, either way round."""
    fitting = set()
    for way in (1, -1) if all(first <= last for first, last in readings) else ():
        rows = readings[::way]
        soonest = accumulate(rows, lambda t, row: row[row[0] < t], initial=rows[0][0])
        latest = accumulate(rows[::-1], lambda t, row: row[row[1] <= t], initial=rows[-1][1])
        choices = [*soonest][1:], [*latest][:0:-1]
        fitting |= {tuple(choice[::way]) for choice in choices if choice == sorted(choice)}
    return [*fitting.pop()] if len(fitting) == 1 else None

"""Known instants and lengths, written in random ways: each file is read right or refused."""

import json
import random
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import networkx as nx
import pytest

from tree_defense_gym import InputError, Schedule
from tree_defense_gym.files.graphs import read_map
from tree_defense_gym.files.table import to_csv

pytestmark = pytest.mark.filterwarnings("ignore::tree_defense_gym.errors.InputWarning")

# Changes of the clocks, a leap day, a new year, and days that could be months.
STARTS = ["2024-03-10", "2024-03-30", "2024-10-26", "2024-11-03", "2024-02-28", "1999-12-31"]
STARTS += ["2012-01-02", "2021-07-19"]
PLACES = ["America/New_York", "Europe/Paris", "Asia/Kolkata", "Etc/GMT+4", "US/Pacific"]
DATES = {"%Y-%m-%d": None, "%Y%m%d": None, "%d %b %Y": None, "%B %d, %Y": None, "%Y/%m/%d": None}
DATES |= dict.fromkeys(("%d/%m/%Y", "%d.%m.%y", "%d%m%y", "%d-%b-%y", "%d%m%Y"), "dmy")
DATES |= dict.fromkeys(("%m/%d/%Y", "%m/%d/%y", "%m%d%y"), "mdy")
DATES |= dict.fromkeys(("%y%m%d", "%y-%m-%d"), "ymd")
HEADINGS = {
    "date": ["date", "Datum", "Fecha", "day"],
    "time": ["time", "Uhrzeit", "Zeit", "clock"],
    "moment": ["time", "timestamp", "when", "date", "Zeitpunkt"],
    "year": ["year", "Jahr", "yr"],
    "month": ["month", "Monat"],
    "day": ["day", "Tag"],
    "hour": ["hour", "hh", "Stunde"],
    "minute": ["minute", "min"],
    "second": ["second", "sec"],
    "half": ["ampm", "AM/PM", "meridiem", "period"],
    "zone": ["zone", "tz", "Time Zone", "where", "offset"],
}
OTHERS = {"speed": ["3.5", "12"], "kind": ["car", "van"], "rain_mm": ["0", "7"], "tag": ["a", "b"]}


def zone_and_name(rng):
    """How to write a row's zone: a function from an instant to its local time and that text."""
    style = rng.choice(["none", "none", "place", "places", "offset", "short", "ET"])
    own = rng.choice(PLACES)

    def local(instant):
        if style == "none":
            return instant, ""
        if style == "offset":
            moment = instant.astimezone(timezone(timedelta(minutes=rng.choice([-300, 60, 330]))))
            return moment, moment.isoformat()[-6:]
        name = {"place": own, "places": rng.choice(PLACES)}.get(style, PLACES[0])
        if style == "short":
            name = rng.choice([PLACES[0], PLACES[1], PLACES[4]])
        moment = instant.astimezone(ZoneInfo(name))
        return moment, {"short": moment.tzname(), "ET": "ET"}.get(style, name)

    return local


def random_log(rng):
    """The columns of a log, the options that its owner passes, and its rows' true seconds."""
    start = datetime.fromisoformat(rng.choice(STARTS)).replace(tzinfo=UTC)
    grain, span = rng.choice([1, 60, 60]), rng.choice([4, 30, 30, 2000]) * 3600
    seconds = sorted(rng.randrange(0, span, grain) for _ in range(rng.randint(2, 9)))
    instants = [start + timedelta(seconds=second) for second in seconds]
    moments, zones = zip(*map(zone_and_name(rng), instants), strict=True)
    parts, options = {}, {}

    def each(pattern):
        return [moment.strftime(pattern) for moment in moments]

    pattern, form = rng.choice([*DATES]), rng.choice(["text"] * 4 + ["serial", "parts", "bare"])
    if DATES[pattern] and rng.random() < 0.7:
        options["date_order"] = DATES[pattern]
    if form == "parts":
        parts = {"year": each("%Y"), "month": each(rng.choice(["%m", "%b"])), "day": each("%d")}
    elif form == "serial":
        parts["date"], options = [str((m.date() - date(1899, 12, 30)).days) for m in moments], {}
    else:
        parts["date"] = [cell.lstrip("0") if form == "bare" else cell for cell in each(pattern)]

    hour, tail = rng.choice(["%H", "%H", "%I"]), ["%M", "%S"][: 1 + (grain == 1)]
    mark = rng.choice([":", ":", ":", "", ".", "parts", "count"])
    if mark == "parts":
        parts |= zip(("hour", "minute", "second"), map(each, [hour, *tail]), strict=False)
    elif mark == "count":
        hour, options["time_format"] = "%H", "s"
        parts["time"] = [str(m.hour * 3600 + m.minute * 60 + m.second) for m in moments]
    else:
        parts["time"] = each(mark.join([hour, *tail]))
        if mark == "." and rng.random() < 0.8:
            options["time_format"] = mark.join([hour, *tail])

    def add(role, cells):
        if mark == ":" and rng.random() < 0.5:
            parts["time"] = [f"{a} {b}" for a, b in zip(parts["time"], cells, strict=True)]
        else:
            parts[role] = list(cells)

    if hour == "%I":
        add("half", map(rng.choice([str.upper, str.lower]), each("%p")))
    if zones[0]:
        add("zone", zones)
    if mark == ":" and form == "text" and rng.random() < 0.5:
        both = zip(parts.pop("date"), parts.pop("time"), strict=True)
        parts = {"moment": [f"{day} {clock}" for day, clock in both], **parts}
    elif rng.random() < 0.05:
        per = rng.choice([1, 1000])
        parts, options = {"moment": [str(int(i.timestamp()) * per) for i in instants]}, {}

    prefix = rng.choice(["", "", "", "Call ", "event_"])
    columns = [(prefix + rng.choice(HEADINGS[role]), cells) for role, cells in parts.items()]
    for name in rng.sample([*OTHERS], rng.randint(0, 2)):
        columns.append((name, rng.choices(OTHERS[name], k=len(seconds))))
    columns.append(("leaf", ["0"] * len(seconds)))
    if rng.random() < 0.5:
        rng.shuffle(columns)
    return columns, options, [second - seconds[0] for second in seconds]


def written(columns, rng):
    headings, cells = zip(*columns, strict=True)
    rows = list(zip(*cells, strict=True))
    if rng.random() < 0.2:
        return "\n".join(json.dumps(dict(zip(headings, row, strict=True))) for row in rows)
    return to_csv([headings, *rows])


def share_of_logs_read(path, seeds):
    read = 0
    for seed in seeds:
        rng = random.Random(seed)
        columns, options, seconds = random_log(rng)
        path.write_text(text := written(columns, rng), encoding="utf-8")
        with suppress(InputError):
            Schedule.load(path, **options)
            pytest.fail(f"dates were taken for time units: {seed}, {options}\n{text}")
        try:
            schedule = Schedule.load(path, time_unit="1min", **options)
        except InputError:
            continue
        assert [r.time * 60 for r in schedule] == pytest.approx(seconds), (seed, options, text)
        read += 1
    return read / len(seeds)


def test_known_instants_are_read_right_or_refused(tmp_path):
    assert share_of_logs_read(tmp_path / "log", range(500)) > 0.75


METRES = {
    "m": 1,
    "km": 1000,
    "ft": 0.3048,
    "Miles": 1609.344,
    "metres": 1,
    "KM": 1000,
    "yd": 0.9144,
}
METRES |= {"chains": 20.1168}


def test_known_lengths_are_read_right_or_refused(tmp_path):
    read, path = 0, tmp_path / "map"
    for seed in range(300):
        rng = random.Random(seed)
        edges = [(f"v{rng.randrange(v)}", f"v{v}") for v in range(1, rng.randint(4, 9))]
        units = rng.choices(rng.sample([*METRES], rng.randint(1, 3)), k=len(edges))
        values = [rng.randint(1, 400) / 4 for _ in edges]
        metres = [value * METRES[unit] for value, unit in zip(values, units, strict=True)]
        nowhere = [("v1", rng.choice(["NA", "-", "null", "#N/A"]))] * rng.choice([0, 0, 2])
        length = rng.choice(["length", "Länge", "distance", "pipe_length"])
        unit = rng.choice(["unit", "Units", "uom", f"{length} unit", "Einheit", "in"])
        columns = [(length, values + [1] * len(nowhere)), (unit, units + ["m"] * len(nowhere))]
        if rng.random() < 0.3:
            columns += [(f"level{i}", rng.choices(range(5), k=len(columns[0][1]))) for i in (1, 2)]
        if rng.random() < 0.3:
            rng.shuffle(columns)
        if rng.random() < 0.25:
            graph = nx.MultiGraph()
            for row, edge in enumerate(edges + nowhere):
                graph.add_edge(*edge, **{name: cells[row] for name, cells in columns})
            path.write_text("\n".join(nx.generate_graphml(graph)), encoding="utf-8")
        else:
            ends = rng.choice([("from", "to"), ("bus1", "bus2"), ("upstream", "downstream"), "AZ"])
            columns[:0] = zip(ends, zip(*edges + nowhere, strict=True), strict=True)
            headings, cells = zip(*columns, strict=True)
            path.write_text(to_csv([headings, *zip(*cells, strict=True)]), encoding="utf-8")
        try:
            graph = read_map(path)
        except InputError:
            continue
        assert {*graph} == {vertex for edge in edges for vertex in edge}, seed
        is_mixed = len({METRES[unit] for unit in units}) > 1
        found = [graph.edges[*edge, 0]["length"] for edge in edges]
        assert found == pytest.approx(metres if is_mixed else values), seed
        read += 1
    assert read > 150

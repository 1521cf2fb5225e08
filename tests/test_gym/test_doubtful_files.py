"""Files that are easy to misread: each gives the right value, or an error that names the cause."""

import pytest
from test_real_files import advice, depths, log

from helpers import DATA
from tree_defense_gym import InputError, Scenario, Schedule
from tree_defense_gym.files.graphs import read_map

pytestmark = pytest.mark.filterwarnings("ignore::tree_defense_gym.errors.InputWarning")

INPUTS = DATA / "inputs"
GATE = {"columns": {"leaf": "Gate"}}
NAMED = {"columns": {"leaf": "Gate", "date": "Date", "time": "Time"}}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return tmp_path / "file"

    return save


def times(path, **options):
    schedule = Schedule.load(path, Scenario(), **{"time_unit": "1min"} | options)
    return [release.time for release in schedule]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("log-zone-column.csv", {}, [0, 5]),
        ("log-ampm-column.csv", {"time_format": "%I.%M"}, [0, 240]),
        ("log-yymmdd.csv", NAMED | {"date_order": "ymd"}, [0, 2, 4]),
        ("log-yymmdd.csv", GATE | {"time_format": "%y%m%d"}, [0, 2, 4]),
        ("log-ddmmyy.csv", NAMED | {"date_order": "dmy", "time_unit": "1d"}, [0, 1, 2]),
        ("log-year-month-day.csv", GATE, [0, 1380]),
        ("log-serial-date.csv", GATE, [0, 1620]),
        ("log-clock-change.csv", {}, [0, 60]),
        ("log-repeated-hour.csv", {}, [0, 40, 55, 115]),
        ("log-prefixed-names.csv", {}, [0, 30]),
        ("log-german-names.csv", {}, [0, 30]),
        ("log-zone-names.csv", {}, [0, 10, 20]),
        ("log-dates.json", GATE, [0, 10]),
        ("log-multiline.csv", {"columns": {"leaf": "Place"}}, [0, 1, 2]),
    ],
)
def test_a_log_that_was_misread(name, options, expected):
    assert times(INPUTS / name, **options) == expected


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("log-yymmdd.csv", GATE, "--date-order ymd for 2024-03-13.*--time-unit"),
        ("log-year-month-day.csv", GATE, "--time-unit"),
        ("log-serial-date.csv", GATE, "--time-unit"),
        ("log-multiline.csv", {}, "found are: When, Place, Text"),
        ("log-same-example.csv", {}, "dmy for 2020-02-01 or --date-order mdy for 2020-01-02"),
    ],
)
def test_a_log_that_needs_an_option(name, options, message):
    with pytest.raises(InputError, match=message):
        times(INPUTS / name, time_unit=None, **options)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("feeder-mixed-units.csv", {"root": "sub"}, {"b": 1500, "c": 1700}),
        ("cave-splays.csv", {"root": "1.0", "length": "tape", "unit": 0.1}, {"1.2": 162}),
        ("pipes-invert1-invert2.csv", {"root": "works"}, {"m2": 70, "m3": 90}),
        ("lines.geojson", {"root": "a"}, {"b": 20, "c": 50}),
        ("yfiles-labels.graphml", {"root": "Hall"}, {"East": 1, "Well": 2}),
    ],
)
def test_a_map_that_was_misread(name, options, expected):
    assert depths(Scenario.load(INPUTS / name, **options), expected) == expected


def test_two_rivers_do_not_meet_in_nothing():
    options = {"root": "13", "columns": {"source": "reach", "target": "to_reach"}}
    with pytest.raises(InputError, match="--connected-only"):
        Scenario.load(INPUTS / "river-na.csv", **options)
    scenario = Scenario.load(INPUTS / "river-na.csv", connected_only=True, **options)
    assert depths(scenario, ["11"]) == {"11": 5}
    assert not {"NA", "21", "22"} & scenario.tree.vertex_numbers.keys()
    assert "NA in place of a vertex (2) were left out, on line 4, 6" in " ".join(scenario.notes)


@pytest.mark.parametrize(
    "text",
    [
        "source,target,length\n1,2.0,5\n2,nan,\n3,nan,\n",
        "parent,child\n1,2\n-1,1\n-1,3\n",
        "1 2 {'length': 5}\n2 None {}\n3 None {}\n",
    ],
)
def test_a_marker_for_nothing_is_no_vertex(saved, text):
    assert [*read_map(saved(text)).edges()] == [("1", "2")]


def test_a_marker_for_nothing_is_no_category_unless_said(saved):
    path, scenario = saved("time,area\n1,EU\n2,NA\n"), Scenario()
    with pytest.raises(InputError, match="line 3: the leaf is missing"):
        Schedule.load(path, scenario, columns={"leaf": "area"})
    assert len(Schedule.load(path, scenario, columns={"leaf": "area"}, skip_incomplete=True)) == 1
    assert len(Schedule.load(path, scenario, columns={"category": "area"})) == 2


def test_measures_in_a_pair_of_columns_are_not_the_ends(saved):
    with pytest.raises(InputError, match="source=NAME"):
        read_map(saved("oben,unten,length,sohle1,sohle2\nw,a,40,10,11\na,b,30,11,12\n"))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ((INPUTS / "pipes.inp").read_bytes(), "EPANET"),
        (b'graph [\n node [ id 0 label "a" ]\n]', "GML"),
        (b"digraph G {\n a -> b;\n}", "Graphviz"),
        (b"*Vertices 2\n1 a\n2 b\n*Edges\n1 2", "Pajek"),
        (b"%%MatrixMarket matrix coordinate real\n3 3 2\n1 2 5\n2 3 4\n", "Matrix Market"),
        (b'<?xml version="1.0"?>\n<osm version="0.6"></osm>', "OpenStreetMap"),
        (b"<!DOCTYPE html><html><body>Not found, sorry</body></html>", "web page"),
        (b"\0\0\x27\x0a\0\0\0\0", "shapefile"),
        (b"PAR1\x15\x04", "Parquet"),
        (b'<?xml version="1.0"?><network><link/></network>', "XML"),
    ],
)
@pytest.mark.parametrize("read", [read_map, Schedule.load])
def test_a_format_that_is_not_read_is_named(tmp_path, read, content, name):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*not read.*GraphML or GeoJSON"):
        read(tmp_path / "file")


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("Date,Time,Year,Month,Hour|2024-03-01,09:10,2024,3,9|2024-03-01,10:05,2024,3,10", 55),
        ("date,hour,rain_mm,temp_min|2024-03-01,9,3,4|2024-03-01,10,7,2", 60),
        ("date,time,duration_sec|2024-03-01,09:00,30|2024-03-01,09:05,10", 5),
        ("time,state|2024-03-10 01:30,CT|2024-03-10 03:30,CT", 120),
        ("time,zone|2024-03-01 09:00,WEST|2024-03-01 09:05,EAST", 5),
        ("Time (UTC),tz|2024-03-01 09:00,Europe/Paris|2024-03-01 09:05,Asia/Tokyo", 5),
        ("time,tz|1600000000,-480|1600000060,", 1),
        ("created_at,id|1600000000,1234567890|1600000060,1234567891", 1),
        ("Call Date,Call Time,Arrival Time|2024-03-01,09:00,09:30|2024-03-01,09:05,09:31", 5),
        ("Päivä,Kello|2024-03-01,09:00|2024-03-01,09:05", 5),
        ("yyyy,mm,dd,hh,mi|2024,2,29,23,50|2024,3,1,0,10", 20),
        ("Date,Time|13032024,2350|1042024,0010", 18 * 1440 + 20),
        ("date,time|2024-03-30T00:00+01:00,09:00|2024-04-01T00:00+02:00,09:00", 47 * 60),
    ],
)
def test_the_parts_of_the_time_are_told_from_other_columns(saved, text, minutes):
    assert times(saved(log(text))) == [0, minutes]


@pytest.mark.parametrize(
    ("text", "option", "minutes"),
    [
        ("time,x|2024-03-01 09:00,EST|2024-03-01 09:05,PST", None, 185),
        ("date,time,seconds|2024-03-01,09:00,0|2024-03-01,09:00,30", None, 0.5),
        ("time,id,shift|2024-03-01 09:00,1,AM|2024-03-01 09:00,2,PM", None, 720),
        ("date,id,x|2024-03-01,a,0900|2024-03-01,b,1000", None, 60),
        ("Opened,Closed|2024-03-01 09:00,2024-03-05|2024-03-01 09:05,2024-03-02", None, 5),
        ("time|2024-10-27 02:10 Europe/Paris|2024-10-27 03:10 Europe/Paris", None, 120),
        ("time|2024-03-10 01:30 ET|2024-03-10 02:30 ET", None, 60),
        ("Date,Time|31224,09:00|31124,09:00|31024,09:00", {"date_order": "mdy"}, 2880),
        ("Date,Time|41203,09:00|41204,09:00", {"date_order": "serial"}, 1440),
        (
            "time,tz|2024-03-10 01:30,Eastern|2024-03-10 03:30,Eastern",
            {"zones": {"Eastern": "America/New_York"}},
            60,
        ),
    ],
)
def test_what_may_be_a_part_of_the_time_stops_the_reader(saved, text, option, minutes):
    path = saved(log(text))
    with pytest.raises(InputError) as stop:
        times(path)
    assert max(times(path, **option or advice(stop.value))) == minutes


@pytest.mark.parametrize(
    ("text", "pattern", "message"),
    [
        ("time,Call Date|23.50,1 Thermidor|00.10,2 Thermidor", "%H.%M", "not a whole date"),
        ("time|11.30|12.30", "%I.%M", "needs AM or PM"),
        ("date,time|2024-03-01,09:00-10:00|2024-03-01,10:00-11:00", None, "not a whole date"),
        ("time,offset|2024-03-01 09:00,-300|2024-03-01 09:00,60", None, "zone=offset"),
    ],
)
def test_no_part_of_a_time_is_dropped_or_made_up(saved, text, pattern, message):
    with pytest.raises(InputError, match=message):
        times(saved(log(text)), time_format=pattern)


def test_a_header_is_found_below_group_names_and_may_span_lines(saved):
    text = 'When,,Where\n"Call\nDate",Call Time,leaf\n2024-03-01,09:00,0\n2024-03-01,09:05,9\n'
    with pytest.raises(InputError, match="line 5: leaf must be"):
        times(saved(text))
    assert times(saved(text.replace(",9", ",1"))) == [0, 5]


@pytest.mark.parametrize(
    ("text", "role"),
    [
        ("day,time|1,900|2,800", "day"),
        ("time,ampm|9,AM|1,PM", "ampm"),
        ("time,tz|900,EST|800,PST", "zone"),
        ("date,time|2024-03-01,9.30|2024-03-02,10.15", "date"),
    ],
)
def test_numbers_count_time_units_only_if_nothing_else_says_when(saved, text, role):
    with pytest.raises(InputError, match=f"--column {role}=none"):
        times(saved(log(text)), time_unit=None)
    written = [float(row.split(",")[text.split(",")[0] != "time"]) for row in text.split("|")[1:]]
    assert times(saved(log(text)), time_unit=None, columns={role: "none"}) == written


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("length,unit|2,km|3,km", {}, [2, 3]),
        ("length,diameter,diameter_unit|2,3,in|3,80,mm", {}, [2, 3]),
        ("length,x|2,km|3,m", {}, [2000, 3]),
        ("length,width,unit|2,3,km|3,4,m", {"length_unit": "unit"}, [2000, 3]),
        ("length,unit|2,chains|3,m", {"length_unit": "none"}, [2, 3]),
        ("length,unit|2,km|3,", {"length_unit": "none"}, [2, 3]),
    ],
)
def test_a_column_of_units(saved, text, options, expected):
    path = saved("source,target,{}\na,b,{}\nb,c,{}\n".format(*text.split("|")))
    if options:
        with pytest.raises(InputError, match="length_unit=none"):
            read_map(path)
    assert [n for *_, n in read_map(path, columns=options).edges(data="length")] == expected


def test_a_flag_for_summer_time_stops_the_reader(saved):
    path = saved("time,is_dst,leaf\n2024-03-31 01:30,0,0\n2024-03-31 03:30,1,0\n")
    with pytest.raises(InputError, match="--column zone=is_dst"):
        times(path)
    assert times(path, columns={"zone": "is_dst"}, zones={"1": "+01:00"}) == [0, 60]


def test_times_in_several_units_stop_the_reader(saved):
    with pytest.raises(InputError, match="several units"):
        times(saved("time,unit,leaf\n30,s,0\n2,min,0\n"), time_unit=None)
    assert times(saved("time,unit,leaf\n30,s,0\n40,s,0\n"), time_unit=None) == [30, 40]

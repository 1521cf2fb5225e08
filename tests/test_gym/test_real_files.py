"""Maps and logs as they are downloaded: each is read rightly, or the error's advice works."""

import re
import shlex
import warnings

import networkx as nx
import pytest

from helpers import strict_json, tunnel_scenario
from tree_defense_gym import InputError, Scenario, Schedule
from tree_defense_gym.errors import InputWarning
from tree_defense_gym.files.graphs import read_map

pytestmark = pytest.mark.filterwarnings("ignore::tree_defense_gym.errors.InputWarning")

EDGES = [("hall", "east", 20), ("east", "well", 31), ("hall", "west", 48)]
DEPTHS = {"east": 20, "well": 51, "west": 48}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def rows(pattern):
    return "".join(pattern.format(a=a, b=b, n=n) + "\n" for a, b, n in EDGES)


def graphml(keys, body, namespace="http://graphml.graphdrawing.org/xmlns"):
    declared = "".join(f'<key id="{key}" for="all" attr.name="{key}"/>' for key in keys.split())
    return f'<graphml xmlns="{namespace}" xmlns:y="yed">{declared}<graph>{body}</graph></graphml>'


def edges(*attributes):
    data = "".join(f'<data key="{key}">{value}</data>' for key, value in attributes)
    return rows(f'<edge source="{{a}}" target="{{b}}">{data}</edge>')


def depths(scenario, names=DEPTHS):
    return {name: scenario.tree.depth(scenario.tree.vertex_numbers[name]) for name in names}


def advice(error):
    """The options in a message, as arguments; of several for one purpose, the first."""
    options = {"columns": {}, "zones": {}}
    pattern = r"--(column|zone|time-unit|time-format|date-order) ((?:'[^']*'|[^\s,;])+)"
    for flag, typed in reversed(re.findall(pattern, str(error))):
        (value,) = shlex.split(typed)
        if flag in ("column", "zone"):
            options[f"{flag}s"].update([value.split("=", 1)])
        else:
            options[flag.replace("-", "_")] = value
    return {name: value for name, value in options.items() if value}


MAPS = {
    "u and v": ("u,v,length\n" + rows("{a},{b},{n}"), "its 'u' and its 'v'"),
    "a title": ("# Cables,,\nBus1,Bus2,Length\n" + rows("{a},{b},{n}"), "'Bus1'"),
    "prefixes": ("x1;x2;from_bus;to_bus;Länge\n" + rows("0;1;{a};{b};{n},0"), "'Länge'"),
    "Gephi": ("Source,Target,Id,Label,Weight,length_km\n" + rows("{a},{b},0,,1,{n}"), "length_km"),
    "weights": ("source,target,weight\n" + rows("{a},{b},{n}"), "from the column 'weight'"),
    "no header": (rows("{a},{b},{n}"), "has no header"),
    "spaces": ("# from the survey, to scale\n" + rows("{a}  {b}\t{n} "), "has no header"),
    "a header and spaces": ("# source target length\n" + rows("{a} {b} {n}"), None),
    "networkx": (rows("{a} {b} {{'kind': 'dry, low', 'length': {n}}}"), None),
    "distance": (graphml("distance", edges(("distance", "{n}"))), "'distance'"),
    "another namespace": (graphml("length", edges(("length", "{n}")), "urn:other"), None),
    "OSMnx": (
        graphml("lanes length", edges(("lanes", 2), ("length", "{n}.000")) * 2),
        "the same length (3) count once",
    ),
    "defaults": (
        '<graphml><key id="a" for="edge" attr.name="length"><default>20</default></key>'
        '<key id="b" for="edge" attr.name="width"><default/></key>'
        f"<graph>{edges(('a', '{n}')).replace('>20<', '><')}</graph></graphml>",
        None,
    ),
}


@pytest.mark.parametrize(("text", "note"), MAPS.values(), ids=MAPS)
def test_a_map_keeps_its_lengths_and_says_what_it_assumed(saved, text, note):
    scenario = Scenario.load(saved(text), root="hall")
    assert depths(scenario) == DEPTHS
    assert note in " ".join(scenario.notes) if note else not scenario.notes


@pytest.mark.parametrize(
    "text",
    [
        "source,target,cost\n" + rows("{a},{b},{n}"),
        "source,target,lenght\n" + rows("{a},{b},{n}"),
        "source,target,travel time,Weight\n" + rows("{a},{b},{n},1"),
        "source,target,Length (m),Length (ft)\n" + rows("{a},{b},{n},7"),
        "source,target,length,length\n" + rows("{a},{b},{n},7"),
        rows("{a},{b},{n},7"),
        graphml("len_m len_ft", edges(("len_m", "{n}"), ("len_ft", 7))),
        graphml("g", edges(("g", "<y:Edge><y:EdgeLabel>{n}</y:EdgeLabel></y:Edge>"))),
    ],
)
def test_a_doubtful_length_stops_with_the_option_that_settles_it(saved, text):
    with pytest.raises(InputError, match="found are: ") as stop:
        read_map(saved(text))
    assert depths(Scenario.load(saved(text), root="hall", **advice(stop.value))) == DEPTHS


def test_any_column_of_a_map_can_be_named(saved):
    path = saved("Cables of 2024,,\nHere,There,Ohm\n" + rows("{a},{b},{n}"))
    with pytest.raises(InputError, match=r"line 2: .*source=NAME.*found are: Here, There, Ohm"):
        read_map(path)
    ends = {"source": "here", "target": "There"}
    assert depths(Scenario.load(path, root="hall", columns=ends | {"length": "Ohm"})) == DEPTHS
    plain = Scenario.load(path, root="hall", columns=ends | {"length": "none"})
    assert depths(plain) == {"east": 1, "well": 2, "west": 1}


def test_a_graph_in_python_is_held_to_the_same_rule():
    graph = nx.Graph((a, b, {"cost": n}) for a, b, n in EDGES)
    with pytest.raises(InputError, match="length=cost"):
        Scenario.from_graph(graph, root="hall")
    assert depths(Scenario.from_graph(graph, root="hall", length="cost")) == DEPTHS


def test_two_columns_are_a_header_only_if_no_edge_shares_their_names(saved):
    assert len(read_map(saved("s1 s2\ns2 s3\n")).edges) == 2
    assert list(read_map(saved("parent,child\na,b\n")).edges()) == [("a", "b")]
    with pytest.raises(InputError, match="line 1: 2 values, where most rows have 3"):
        read_map(saved("shed,hall\n" + rows("{a},{b},{n}")))


@pytest.mark.parametrize(
    "label",
    [
        '<data key="name">{}</data>',
        '<data key="label">{}</data>',
        '<data key="g"><y:ShapeNode><y:NodeLabel>{}<y:Model/></y:NodeLabel></y:ShapeNode></data>',
    ],
    ids=["igraph", "Gephi", "yEd"],
)
def test_vertices_go_by_their_name_as_well_as_their_id(saved, label):
    nodes = "".join(
        f'<node id="n{i}">{label.format(name)}</node>'
        for i, name in enumerate(["hall", "east", "well"])
    )
    body = nodes + '<edge source="n0" target="n1"/><edge source="n1" target="n2"/>'
    path = saved(graphml("name label g", body))
    for root, shown in (("hall", "well"), ("n0", "n2")):
        scenario = Scenario.load(path, root=root, perimeter_depth=["east"])
        assert Schedule([(0, "well"), (0, "n2")]).labelled(scenario) == Schedule([(0, shown)] * 2)
    with pytest.raises(InputError, match=r"2 vertices are called 'hall'.*n0, n2"):
        Scenario.load(saved(graphml("name label g", body.replace("well", "hall"))), root="hall")


def test_nested_graphs_are_read_whole_and_a_frame_is_no_vertex(saved):
    inner = '<graph><node id="east"/><node id="well"/><edge source="east" target="well"/></graph>'
    body = (
        f'<node id="hall"/><node id="wing">{inner}</node><edge source="hall" target="east"/>'
        '<node id="empty" yfiles.foldertype="group"/>'
    )
    assert set(read_map(saved(graphml("", body)))) == {"hall", "east", "well"}
    joined = graphml("", body + '<edge source="hall" target="wing"/>')
    assert set(read_map(saved(joined))) == {"hall", "east", "well", "wing"}


def test_a_missing_root_gets_central_vertices_and_all_that_the_map_needs(cli, saved):
    saved("a,b,1\nb,c,1\nc,d,1\nd,e,1\nd,e,5\nx,y,1\n")
    for root in ("", "--root nobody"):
        message = " ".join(cli("bounds --map file.csv", root, status=2).split())
        assert re.search("--root are c, .*--spanning-tree.*--connected-only", message)
    printed = cli("bounds --map file.csv --root c --spanning-tree --connected-only --json")
    assert strict_json(printed)["scenario"]["map"]["labels"] == ["c", "b", "d", "a", "e"]


def test_an_automatic_unit_and_a_perimeter_in_the_files_own_length(cli, saved):
    path = saved(rows("{a},{b},{n}0"))
    scenario = Scenario.load(path, root="hall", unit="auto", perimeter_length=150)
    assert "the unit is 50" in scenario.notes[1]
    assert (scenario.perimeter_depth, depths(scenario)) == (3, {"east": 4, "well": 10, "west": 10})
    printed = cli("bounds --map file.csv --root hall --unit auto --perimeter-length 150 --json")
    assert Scenario.from_dict(strict_json(printed)["scenario"]) == scenario


def test_an_escape_code_is_shown_as_text(saved):
    scenario = Scenario.load(saved("hall,a,3\nhall,\x1b[31mred,2\n"), root="hall")
    assert list(scenario.tree.leaf_numbers) == [r"\x1b[31mred", "a"]
    assert Schedule([(0, "\x1b[31mred")]).labelled(scenario)[0].leaf == r"\x1b[31mred"
    with pytest.raises(InputError, match=r"found are: \\x1b\[2J, b"):
        Schedule.load(saved("\x1b[2J,b\n1,2\n"))


def log(text):
    """Rows separated by |, each with leaf 0."""
    header, *others = text.split("|")
    return f"{header},leaf\n" + "".join(f"{row},0\n" for row in others)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("Date,Start Time|2024-03-13,09:00|2024-03-13,17:30|2024-03-14,00:10", [0, 510, 910]),
        ("date,time|2024-03-01,2350|2024-03-02,0010|2024-03-02,0100", [0, 20, 70]),
        ("Date,TIME OCC|01/31/2020 12:00:00 AM,2350|02/01/2020 12:00:00 AM,10", [0, 20]),
        ("Crash Date,time|13.03.2024,11:50 PM|14.03.2024,0:10", [0, 20]),
        ("date,time|20240301,23:50|20240301,24:00", [0, 10]),
        ("date,hour,minute|2024-03-01,23,50|2024-03-02,1,0", [0, 70]),
        ("date,time,tz|2024-03-10,01:50,EST|2024-03-10,03:10,EDT", [0, 20]),
        ("date,time|2020-09-13,1600000000|2020-09-13,1600000060", [0, 1]),
        ("Date,Start Time|45352,23:50|45353,00:10", [0, 20]),
        ("Date,Start Time|1709251200,23:50|1709337600,00:10", [0, 20]),
        ("date,time,m|2024-03-01,12:50,AM|2024-03-01,12:10,PM", [0, 680]),
        ("date|2024-03-01|2024-03-02", [0, 1440]),
        ("time|1600000000|1600000060", [0, 1]),
        ("time|1600000030000|1600000000000", [0.5, 0]),
        ("time|202403012350|202403020010", [0, 20]),
        ("time|2024-03-01 09:00 EST|2024-03-01 09:05 EST", [0, 5]),
        ("time|2024-03-01 09:00 IST|2024-03-01 09:05 IST", [0, 5]),
        ("time|Sun Mar 10 01:50:00 CST 2024|Sun Mar 10 03:10:00 CDT 2024", [0, 20]),
        ("time|2024-03-31 01:50 Europe/Paris|2024-03-31 03:10 Europe/Paris", [0, 20]),
        ("time|03/Feb/2021:08:15:00 +0100|[03/Feb/2021:07:16:00 +0000]", [0, 1]),
        ("time|13/03/24 23:50|14/03/24 00:10", [0, 20]),
        ("time|99-12-31 23:50|00-01-01 00:10", [0, 20]),
    ],
)
def test_a_logs_times(saved, text, minutes):
    path = saved(log(text))
    assert [release.time for release in Schedule.load(path, time_unit="1min")] == minutes
    with pytest.raises(InputError, match="pass --time-unit") as stop:
        Schedule.load(path)
    scaled = Schedule.load(path, **advice(stop.value))
    assert [r.time / scaled.horizon for r in scaled] == pytest.approx(
        [minute / max(minutes) for minute in minutes]
    )


@pytest.mark.parametrize(
    ("text", "option", "minutes"),
    [
        ("time|24-03-01 23:50|24-03-02 00:10", {"date_order": "ymd"}, 20),
        ("time|24/03/01 23:50|24/03/02 00:10", {"date_order": "ymd"}, 20),
        ("time|24-Mar-01 23:50|24-Mar-02 00:10", {"date_order": "ymd"}, 20),
        ("time|2024-03-01 09:00 UTC|2024-03-01 14:35 IST", None, 5),
        ("date,Opened,Closed|2024-03-01,09:00,11:00|2024-03-01,09:30,11:00", None, 30),
        ("date,Response time|2024-03-01,900|2024-03-01,930", None, 30),
        ("time,Found,Fixed|23:50,2024-03-01,2024-04-01|00:10,2024-03-02,2024-04-01", None, 20),
        ("date,time|2024-03-01,86340|2024-03-02,60", None, 2),
        ("date,time|2024-03-01,23.50|2024-03-02,0.10", {"time_format": "%H.%M"}, 20),
        ("time|45352.25|45352.5", {"time_format": "d"}, 360),
        ("time|2024030123|2024030201", None, 120),
    ],
)
def test_a_doubtful_time_stops_with_the_option_that_settles_it(saved, text, option, minutes):
    path = saved(log(text))
    with pytest.raises(InputError) as stop:
        Schedule.load(path, time_unit="1min")
    assert all(str(value) in str(stop.value) for value in (option or {}).values())
    schedule = Schedule.load(path, **(option or advice(stop.value)) | {"time_unit": "1min"})
    assert [release.time for release in schedule] == [0, minutes]


def test_one_message_asks_for_all_that_the_times_need(saved):
    path = saved(log("time|01/03/2024 09:00 UTC|02/03/2024 14:30 IST"))
    with pytest.raises(InputError) as stop:
        Schedule.load(path)
    expected = {"date_order": "dmy", "zones": {"IST": "+05:30"}, "time_unit": "auto"}
    assert advice(stop.value) == expected
    assert Schedule.load(path, **expected).horizon == 2


def test_no_unit_is_advised_from_dates_that_may_be_misread(saved):
    path = saved(log("time|24-03-01 23:50|24-03-02 00:10"))
    with pytest.raises(InputError, match="--date-order ymd for 2024-03-01") as stop:
        Schedule.load(path)
    assert Schedule.load(path, **advice(stop.value) | {"date_order": "ymd"}).horizon == 2


def test_the_time_of_day_can_be_declined(saved):
    path = saved(log("date,Start Time|2024-03-01,23:00|2024-03-02,01:00"))
    assert Schedule.load(path, time_unit="1h", columns={"time": "none"}).horizon == 24
    assert Schedule.load(path, time_unit="1h", columns={"time": "date"}).horizon == 2


def test_numbers_beside_a_date_stay_time_units_if_they_run_on(saved):
    schedule = Schedule.load(saved(log("date,time|2024-03-01,1.5|2024-03-02,30")))
    assert [release.time for release in schedule] == [1.5, 30]
    assert "the dates are not read" in schedule.notes[0]


INCIDENTS = """Case,Date,District,County
7,2024-03-01 09:00,North,Kent
8,2024-03-01 09:10,10,Kent
9,2024-03-01 09:20,9,Kent
10,2024-03-01 09:30,north,Kent
11,2024-03-01 09:40,East,Kent
12,2024-03-01 09:50,West,Kent
"""


def test_categories_are_dealt_to_the_leaves_and_the_mapping_is_shown(saved):
    path, options = saved(INCIDENTS), {"columns": {"leaf": "District"}, "time_unit": "10min"}
    with pytest.raises(InputError, match=r"leaf=NAME.*--time-unit.*: Case, Date, District, County"):
        Schedule.load(path)
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always", InputWarning)
        schedule = Schedule.load(path, Scenario(depth=2), **options)
    assert schedule == Schedule(enumerate([3, 1, 0, 3, 2, 0]))
    assert str(shown[-1].message).endswith("9 → 0, 10 → 1, East → 2, North → 3, West → 0")
    assert "North → b2, West → far" in Schedule.load(path, tunnel_scenario(), **options).notes[-1]


def test_a_misspelt_entrance_is_no_category_unless_said(saved):
    path = saved("time,gate\n1,far\n2,fra\n")
    with pytest.raises(InputError, match="line 3: unknown entrance 'fra'") as stop:
        Schedule.load(path, tunnel_scenario(), columns={"leaf": "gate"})
    assert Schedule.load(path, tunnel_scenario(), **advice(stop.value)) == Schedule(
        [(1, 0), (2, 1)]
    )


def test_a_log_without_a_header_or_with_blanks(saved):
    path, columns = saved("3,0.5\n,1\n4,2\n"), {"time": "#2", "leaf": "#1"}
    with pytest.raises(InputError, match=r"line 2: the leaf is missing.*--skip-incomplete"):
        Schedule.load(path, columns=columns)
    schedule = Schedule.load(path, columns=columns, skip_incomplete=True)
    assert schedule == Schedule([(0.5, 3), (2, 4)])
    assert schedule.notes[0].endswith("(1) were left out, on line 2")


def test_a_raw_log_goes_to_a_table_in_one_command(cli, saved):
    saved(INCIDENTS)
    command = "benchmark --schedule file.csv --policy greedy --attack-evaluations 0 --json"
    printed = cli(command, "--column time=Date --column leaf=District --time-unit 10s")
    assert [strict_json(printed)["rows"][0][key] for key in ("captured", "optimum")] == [6, 6]
    saved("time,leaf\n")
    assert "has no rows" in cli(command, status=2)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--preset TreeDefenseSapRegime-v0", Scenario(4, 2, 2, "1/6")),
        ("--preset sap-regime --speed 1/3 --dt 1/2", Scenario(4, 2, 2, "1/3", "1/2")),
        ("--preset TreeDefense-v0", Scenario()),
    ],
)
def test_a_preset_is_a_scenario_that_flags_change(cli, flags, expected):
    assert strict_json(cli("bounds --json", flags))["scenario"] == expected.to_dict()

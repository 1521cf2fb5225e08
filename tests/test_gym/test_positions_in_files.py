"""GeoJSON, the positions in other maps, and logs of positions."""

import json

import pytest
from test_real_files import advice, depths, graphml

from helpers import tunnel_scenario
from tree_defense_gym import InputError, Scenario, Schedule
from tree_defense_gym.files.graphs import read_map

pytestmark = pytest.mark.filterwarnings("ignore::tree_defense_gym.errors.InputWarning")

# At latitude 60, a hundredth of a degree is 1,112 m to the north and 556 m to the east.
NORTH_SOUTH = [[10, 59.99], [10, 60], [10, 60.01]]
WEST_EAST = [[9.99, 60], [10, 60], [10.005, 60], [10.01, 60]]


def feature(shape, coordinates, **properties):
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, **others):
    return json.dumps({"type": "FeatureCollection", "features": features, **others})


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return tmp_path / "file"

    return save


@pytest.fixture
def crossing(saved):
    names = {"north": NORTH_SOUTH[-1], "east": WEST_EAST[-1]}
    text = collection(
        feature("MultiLineString", [NORTH_SOUTH, WEST_EAST]),
        *(feature("Point", point, name=name) for name, point in names.items()),
        feature("Polygon", [NORTH_SOUTH]),
    )
    return Scenario.load(saved(text), root="60.0001,10")


def test_lines_join_where_they_share_a_point_and_are_measured_on_the_ground(crossing):
    expected = {"north": 1112, "59.99,10": 1112, "east": 556, "60,9.99": 556}
    assert depths(crossing, crossing.tree.leaf_numbers) == expected
    assert crossing.site.on_earth
    assert "left out: Polygon (1)" in crossing.notes[0]


def test_lines_that_cross_without_a_shared_point_do_not_join(saved):
    bridge = feature("LineString", WEST_EAST[::3])
    with pytest.raises(InputError, match="--connected-only"):
        Scenario.load(saved(collection(feature("LineString", NORTH_SOUTH), bridge)), root="60,10")


@pytest.mark.parametrize(
    ("line", "properties", "others"),
    [
        ([[500_000, 6e6], [500_003, 6e6 + 4]], {}, {}),
        ([[0, 0], [3, 4]], {}, {}),
        ([[0, 0], [0, 2.5], [2.5, 2.5]], {"length": 5}, {}),
        ([[0, 0], [0, 2.5], [2.5, 2.5]], {}, {"crs": {"properties": {"name": "EPSG:32632"}}}),
    ],
)
def test_coordinates_that_are_not_degrees_are_plane_lengths(saved, line, properties, others):
    path = saved(collection(feature("LineString", line, **properties), **others))
    scenario = Scenario.load(path, root="{},{}".format(*line[0]))
    assert (scenario.depth, scenario.site.on_earth) == (5, False)
    assert "measured in the plane" in scenario.notes[0]


def test_a_property_may_give_the_lengths_and_name_the_ends(saved):
    text = collection(
        feature("LineString", NORTH_SOUTH, source="s", target="n", minutes=8),
        feature("LineString", WEST_EAST[:2], minutes=3),
        feature("LineString", [[10, 60.02], [10, 60.01]], source="n", target="far", minutes=2),
    )
    expected = {"n": 8, "far": 10, "60,9.99": 7}
    assert depths(Scenario.load(saved(text), root="s", length="minutes"), expected) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection(feature("Point", [1, 2])), r"needs LineString features, not Point \(1\)"),
        (collection(feature("LineString", [[1, 2], [3]])), "feature 1 has a position"),
        (collection(feature("LineString", [[37.7, -122.4], [37.8, -122.4]])), "come first"),
        ('{"type": "Topology", "arcs": []}', "TopoJSON, a format that is not read"),
    ],
)
def test_bad_geojson(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_map(saved(text))


def two_nodes(first, second, edge=""):
    nodes = f'<node id="a">{first}</node><node id="b">{second}</node>'
    return f'{nodes}<edge source="a" target="b">{edge}</edge>'


BOX = '<data key="g"><y:Shape><y:Geometry x="{}" y="{}" width="4" height="2"/></y:Shape></data>'
BEND = '<data key="g"><y:Line><y:Path><y:Point x="1" y="-4"/></y:Path></y:Line></data>'
PLACED = '<data key="{}">{}</data><data key="{}">{}</data>'
WKT = "LINESTRING (1 2, 1 4, 3 4)"


@pytest.mark.parametrize(
    ("text", "axes", "geometry"),
    [
        (f'u,v,x1,y1,x2,y2,length,WKT\na,b,1,2,3,4,4,"{WKT}"\n', ("x", "y"), WKT),
        ("from;to;from_lat;from_lon;toLat;toLon;length\na;b;2,0;1;4;3;4\n", ("lon", "lat"), None),
        (
            graphml(
                "Longitude Latitude geometry",
                two_nodes(
                    PLACED.format("Longitude", 1, "Latitude", 2),
                    PLACED.format("Longitude", 3, "Latitude", 4),
                    f'<data key="geometry">{WKT}</data>',
                ),
            ),
            ("lon", "lat"),
            WKT,
        ),
        (
            graphml("g", two_nodes(BOX.format(-1, -3), BOX.format(1, -5), BEND)),
            ("x", "y"),
            [(1, 2), (1, 4), (3, 4)],
        ),
    ],
)
def test_a_map_hands_on_its_positions(saved, text, axes, geometry):
    graph = read_map(saved(text))
    assert [graph.nodes[vertex][axis] for vertex in "ab" for axis in axes] == [1, 2, 3, 4]
    assert graph.edges["a", "b", 0].get("geometry") == geometry


def test_graphml_says_whether_its_positions_are_degrees(saved):
    body = two_nodes(PLACED.format("x", 1, "y", 2), PLACED.format("x", 3, "y", 4))
    for crs, on_earth in (("epsg:4326", True), ("epsg:32631", False)):
        path = saved(graphml("x y crs", f'<data key="crs">{crs}</data>{body}'))
        assert Scenario.load(path, root="a", unit=0.5).site.on_earth == on_earth


# The second is nearer to the north's entrance on the ground, but to the east's in degrees.
ROWS = [(0, 60.011, 10.0), (5, 60.0065, 10.007), (9, 59.99, 10.0)]
SENT = Schedule([(0, "north"), (5, "north"), (9, "59.99,10")])


def table(rows):
    return "time,lat,lng\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        table(ROWS),
        collection(*(feature("Point", [lon, lat, 3], time=time) for time, lat, lon in ROWS)),
        "\n".join(json.dumps({"time": t, "at": {"lat": a, "lon": b}}) for t, a, b in ROWS),
        json.dumps({"events": [{"Time": t, "Latitude": a, "Longitude": b} for t, a, b in ROWS]}),
    ],
    ids=["table", "GeoJSON", "JSON Lines", "JSON"],
)
def test_each_row_goes_to_the_entrance_that_is_nearest_on_the_ground(saved, crossing, text):
    schedule = Schedule.load(saved(text), crossing)
    assert schedule == SENT
    assert "typically 111 m away and at most 550 m" in schedule.notes[0]


@pytest.mark.parametrize(
    ("stray", "message"),
    [
        ((0, 0), "6,7..,... m from the nearest"),
        ((10, 60), "wrong way round"),
        ((6e6, 5e5), "degrees"),
    ],
)
def test_rows_far_from_the_site_stop_the_reader_or_are_left_out(saved, crossing, stray, message):
    path = saved(table([*ROWS[:1], (1, *stray), *ROWS[1:]]))
    with pytest.raises(InputError, match=f"line 3: .*{message}.*1 of 4 rows.*--skip-far"):
        Schedule.load(path, crossing)
    schedule = Schedule.load(path, crossing, skip_far=True)
    assert schedule == SENT
    assert schedule.notes[0].endswith("far from the site (1) were left out, on line 3")


def test_the_command_takes_entrances_by_name_and_leaves_out_far_rows(cli, tmp_path):
    names = {"north": NORTH_SOUTH[-1], "east": WEST_EAST[-1]}
    points = (feature("Point", point, name=name) for name, point in names.items())
    streets = feature("MultiLineString", [NORTH_SOUTH, WEST_EAST])
    (tmp_path / "site.geojson").write_text(collection(streets, *points))
    (tmp_path / "log.csv").write_text(table([(0, 60.011, 10), (1, 0, 0), (90, 60, 10.011)]))
    command = (
        "benchmark --map site.geojson --root 60,10 --unit 100 --entrance north --entrance east "
        "--schedule log.csv --policy greedy --attack-evaluations 0 --jobs 1"
    )
    assert "--skip-far" in cli(command, status=2)
    assert "2 entrances" in cli(command, "--skip-far --out out")
    (row,) = json.loads((tmp_path / "out" / "results.json").read_text())["rows"]
    assert row["captured"] == 2


def test_a_swapped_pair_is_never_left_out_in_silence(saved, crossing):
    path = saved(table((time, lon, lat) for time, lat, lon in ROWS))
    with pytest.raises(InputError, match="seem swapped") as stop:
        Schedule.load(path, crossing, skip_far=True)
    assert Schedule.load(path, crossing, **advice(stop.value)) == SENT


def test_positions_need_a_map_on_the_earth_and_yield_to_a_leaf_column(saved, crossing):
    with pytest.raises(InputError, match="leaf=NAME, or a --map that has latitudes"):
        Schedule.load(saved(table(ROWS)), tunnel_scenario())
    path = saved("time,lat,lon,leaf\n0,60.01,10,east\n")
    assert Schedule.load(path, crossing)[0].leaf == "east"
    assert Schedule.load(path, crossing, columns={"leaf": "none"})[0].leaf == "north"

"""Files as people save them."""

import codecs
import warnings

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import DATA, SAP_BREAKER, tunnel_scenario, tunnels
from tree_defense_gym import InputError, Scenario, Schedule
from tree_defense_gym.errors import InputWarning
from tree_defense_gym.files.config import read_config_file
from tree_defense_gym.files.graphs import read_map
from tree_defense_gym.files.store import write_atomically

PLAIN = "time,leaf,count\n0.5,3,1\n1200.25,7,1500\n"
EXPECTED = [(0.5, 3, 1), (1200.25, 7, 1500)]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        codecs.BOM_UTF8 + PLAIN.encode(),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("utf-32"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        "sep=;\ntime;leaf;count\n0,5;3;1\n1.200,25;7,0;1.500\n",
        'time,leaf,count\n"0,5",3,1\n"1 200,25",7,1500\n',
        'time,leaf,count\n5e-1,3.0,1.0\n"1,200.25",7,"1,500"\n',
        ' Count , note, TIME (s) ,Leaf\n1,"a, b",0.5,3\n1500,,1200.25,7\n',
        'Week 3, "north gate\n\ntime,leaf,count,\n\n1200.25,7,1500,\n,,,\n0.5,3,1,\n',
        "[[0.5, 3], [1200.25, 7.0, 1500]]",
        '{"Releases": [{"Time": 0.5, "leaf": 3}, {"time": 1200.25, "leaf": 7, "count": 1500}]}',
    ],
)
def test_one_schedule_in_many_forms(saved, content):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sorted(Schedule.load(saved(content), Scenario())) == EXPECTED


def test_a_code_page_is_read_with_a_warning_or_as_told(saved):
    text = "time,leaf\n1,café\n"
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert Schedule.load(saved(text.encode("cp1252")))[0].leaf == "café"
    assert (
        Schedule.load(saved("time,leaf\n1,зал\n".encode("cp1251")), encoding="cp1251")[0].leaf
        == "зал"
    )


def test_an_unread_column_is_named_when_there_is_no_count(saved):
    with pytest.warns(InputWarning, match="not read: size"):
        assert Schedule.load(saved("time,leaf,size\n1,2,30\n"))[0].count == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("1,2,3\n", "line 1: no column is named time or leaf"),
        ("1,2,3\ntime,leaf,count\n", "line 1: this looks like data"),
        ("time,leaf,leaf\n1,2,3\n", "line 1: two columns"),
        ("time,leaf,cont\n1,2,3\n", "line 1: is column 'cont' the count"),
        ("time,leaf\n\n1,2\n1,5,3\n", "line 4: 3 values under 2 headings"),
        ("time,leaf,count\n1,2,\n", "line 2: the count is missing"),
        ("time,leaf\n1,2\nnan,2\n", "line 3: time 'nan' is not a number"),
        ("time,leaf\nn/a,2\n1,2\n", "line 2: time 'n/a' is not a number"),
        ("time,leaf\n-1,2\n", "line 2: time must be a number from 0"),
        ("time,leaf\n1,8\n", "line 2: leaf must be a whole number from 0 to 7"),
        ("time,leaf,count\n1,2,2.5\n", "line 2: count must be a whole number"),
        (
            "time;leaf;count\n1;2;1.500\n",
            "line 2: count '1.500' may hold a decimal mark or a thousands",
        ),
        ("time;leaf\n1,5;2\n2.5;2\n", "line 3: time '2.5' does not use this file's decimal mark"),
        ('time,leaf,note\n1,2,"open\n3,4,x\n', "line 2: a quote"),
        ("time,leaf\n2024-05-01 10:00,2\n", "line 2: .* pass --time-unit"),
        (
            "time,leaf,note\n1,2,é ü\n".encode() + b"2,3,\xff\n",
            "line 3: the text is cut short or not in one",
        ),
        (b"PK\x03\x04rest", "workbook"),
        ("[[1, 2],\n[3", "line 2: not valid JSON"),
        ('[{"time": 1, "leaf": 2, "cuont": 5}]', "record 1: is column 'cuont' the count"),
        ('{"format": "tree-defense-schedule", "version": 2}', "newer version"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(saved, content, message):
    with pytest.raises(InputError, match=rf"file\.csv.*{message}"):
        Schedule.load(saved(content), Scenario())


@pytest.mark.parametrize(("decimal", "time"), [(".", 1.5), (",", 1500)])
def test_the_decimal_mark_can_be_given(saved, decimal, time):
    assert Schedule.load(saved("time;leaf\n1.500;2\n"), decimal=decimal)[0].time == time


@pytest.mark.parametrize(
    ("later", "earlier", "options"),
    [
        ("2024-03-02 00:04:30", "2024-03-01T23:00", {}),
        ("2024-03-02T01:04:30+01:00", "2024-03-01T23:00:00Z", {}),
        ("2 Mar 2024 02:04:30 GMT+2", "1 Mar 2024 23:00 UTC", {}),
        ("2024/03/02 00:04:30", "2024/03/01 11:00 PM", {}),
        ("02.03.2024 00:04:30", "01.03.2024 23:00", {}),
        ("14/03/2024 00:04:30", "13/03/2024 23:00", {}),
        ("3/14/24 0:04:30", "3/13/24 23:00", {}),
        ("03/02/2024 00:04:30", "03/01/2024 23:00", {"date_order": "mdy"}),
    ],
)
def test_a_log_of_dates(saved, later, earlier, options):
    log = saved(f"timestamp,leaf\n{later},1\n{earlier},2\n")
    assert list(Schedule.load(log, time_unit="3min", **options)) == [(21.5, 1, 1), (0, 2, 1)]


def test_dates_and_times_in_two_columns(saved):
    log = saved("Date;Time;Leaf\n2024-03-01;23:00;1\n2024-03-02;01:00;2\n")
    assert [release.time for release in Schedule.load(log, time_unit="0.5h")] == [0, 4]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("03/02/2024 10:00", "03/01/2024 10:00", "line 2: .*--date-order"),
        ("13/02/2024 10:00", "02/14/2024 10:00", "line 3: .*not a whole date"),
        ("2024-03-01 10:00Z", "2024-03-01 10:00", "line 3: some times have a time zone"),
        ("2024-03-01 10:00Z", "1 Mar 2024 10:00 XYZ", "line 3: .*--zone XYZ=OFFSET"),
        ("23:00", "01:00", "line 2: .*not a whole date"),
        ("12.5", "13", "line 2: .*leave out --time-unit"),
    ],
)
def test_doubtful_dates(saved, first, second, message):
    with pytest.raises(InputError, match=message):
        Schedule.load(saved(f"time,leaf\n{first},1\n{second},2\n"), time_unit="1h")


LEAVES = st.integers(0, 99) | st.sampled_from(["=1+1", "'x", "-a", "a,b", 'say "hi"', "зал"])


@given(
    st.lists(st.tuples(st.floats(0, 1e6), LEAVES, st.integers(1, 10**9))),
    st.sampled_from(["csv", "json"]),
)
def test_saving_and_loading_changes_nothing(tmp_path_factory, releases, kind):
    path = tmp_path_factory.mktemp("round") / f"schedule.{kind}"
    Schedule(releases).save(path)
    assert Schedule.load(path) == Schedule(releases)
    assert ",=" not in path.read_text(encoding="utf-8")


def test_nothing_is_overwritten_unasked_or_left_half_written(saved, monkeypatch):
    path = saved(PLAIN)
    with pytest.raises(InputError, match="exists already"):
        Schedule().save(path)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, "new", overwrite=True)
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [
        ("file.csv", PLAIN)
    ]


def test_leaves_by_label_even_when_labels_are_numbers(saved):
    assert list(Schedule.load(saved("time,leaf\n1,far\n2,0\n"), tunnel_scenario())) == [
        (1, "far", 1),
        (2, 0, 1),
    ]
    numbered = Scenario.from_graph(nx.balanced_tree(2, 3), root=0)
    assert Schedule.load(saved("time,leaf\n1,7\n2,14.0\n"), numbered) == Schedule(
        [(1, "7"), (2, "14")]
    )
    with pytest.raises(InputError, match="leaf_label or leaf_number"):
        Schedule.load(saved("time,leaf\n1,7\n"), numbered)
    path = saved("")
    Schedule([(1, 0)]).labelled(numbered).save(path, overwrite=True)
    assert Schedule.load(path, numbered) == Schedule([(1, "7")])


def test_one_map_in_many_forms(saved):
    edges = list(tunnels().edges(data="length"))
    forms = [
        "source,target,length\n" + "".join(f"{a},{b},{n}\n" for a, b, n in edges),
        (
            "Survey\n\nLength (m);To;From\n"
            + "".join(f"{n},0;{a};{b}\n" for a, b, n in edges[::-1])
        ).encode("utf-16"),
        "\n".join(nx.generate_graphml(tunnels())),
        "\n".join(nx.generate_graphml(nx.DiGraph(tunnels()))).encode("utf-16"),
    ]
    for form in forms:
        assert (
            Scenario.from_graph(read_map(saved(form)), root="hall", perimeter_depth=2)
            == tunnel_scenario()
        )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source,target,length\na,b,-2\n", "line 2: length must be"),
        ("source,target,lenght\na,b,2\n", "is column 'lenght' the length"),
        ("source,target\n", "no edges"),
        ("<graphml>\n<graph", "line 2: not valid XML"),
    ],
)
def test_bad_maps(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_map(saved(content))


def test_settings_in_many_forms(saved):
    text = 'Algorithm = "DQN"\r\nsteps = 3.0\r\n[Scenario]\r\n"Perimeter Depth" = 2\r\n'
    expected = {"algorithm": "dqn", "steps": 3, "scenario": {"perimeter_depth": 2}}
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert read_config_file(saved(text.encode(encoding))) == expected
    with pytest.raises(InputError, match=r"file\.csv is not valid TOML.*line 2"):
        read_config_file(saved("a = 1\nrate = 0,5\n"))


@pytest.mark.parametrize("name", ["schedule.csv", "schedule.json"])
def test_version_1_schedules_open(name):
    assert Schedule.load(DATA / "v1" / name) == SAP_BREAKER

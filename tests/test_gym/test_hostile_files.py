"""Any bytes give a result or an InputError, and so does any stored scenario."""

import json
import pickle
import random
from contextlib import suppress

import numpy as np
import pytest
from test_positions_in_files import NORTH_SOUTH, WEST_EAST, collection, feature
from test_real_files import INCIDENTS, MAPS, log

from helpers import DATA, SAP_BREAKER, tunnel_scenario
from tree_defense_gym import InputError, Scenario, Schedule, rollout
from tree_defense_gym.files.config import read_config_file
from tree_defense_gym.files.store import read_document
from tree_defense_gym.schedule import to_records
from tree_defense_gym.support.size_limits import MAX_CELL, MAX_COLUMNS, MAX_LINE, MAX_NESTING

pytestmark = pytest.mark.filterwarnings("ignore::tree_defense_gym.errors.InputWarning")

LOGS = [
    INCIDENTS,
    'time;leaf;count\n0,5;3;1\n"1.200,25";far;1.500\n',
    log("date,time,tz|01/03/24,2350,EST|2 Mar 2024,0010,+01:00"),
    log("Date,Start Time,hour,minute|2024-03-13,09:00 PM,3,4|2024-03-14,17:30,5,6"),
    log("date,hour,minute|20240301,23,50|20240302,1,0"),
    log("time|03/Feb/2021:08:15:00 +0100|Fri Mar 1 09:00:00 IST 2024"),
    log("time|1600000000|1600000060.5"),
    log("Year,Month,Day,hour,min,ampm,zone|2024,10,27,2,10,AM,Europe/Paris|2024,Oct,27,3,5,PM,ET"),
    log("Datum,Zeit|45364,0900|240313,235900"),
    '{"time": "2024-03-13T09:00Z", "leaf": 1, "a": {"b": 1}}\n{"time": "2024-03-14", "leaf": 2}',
    collection(feature("Point", [10, 60], time=1600000000000, leaf="far")),
    (DATA / "v1" / "schedule.json").read_text(),
]
PLACED_MAPS = [
    collection(
        feature("LineString", NORTH_SOUTH, source="hall", target="east"),
        feature("MultiLineString", [WEST_EAST]),
        feature("Point", WEST_EAST[0], name="well"),
    ),
    'u,v,x1,y1,x2,y2,length,unit,WKT\nhall,a,1,2,3,4,4,km,"LINESTRING (1 2, 3 4)"\na,NA,,,,,1,m,',
]
CONFIG = 'steps = 3.0\nhidden = [64, 64]\n[scenario]\nspeed = "1/6"\na.b = {c = 1e3}\n'
PIECES = [
    *(bytes([byte]) for byte in b",;\t|\"' \n\r#[]{}<>/:.-+=0179eTZ\x00\x1b\xff"),
    *(
        word.encode()
        for word in [
            "nan",
            "inf",
            "1e999",
            "9999",
            "24:00",
            "none",
            "null",
            "²",
            "٣",
            "\u200b",
            "\ufeff",
        ]
    ),
    *(b"9" * 5000, b"\\ud800", b"&#0;", b"\xff\xfe", b"time", b"length", b"UTC+99", b"A/B"),
]


def read_log(path, rng):
    Schedule.load(
        path,
        rng.choice([None, Scenario(), tunnel_scenario()]),
        time_unit=rng.choice([None, "1min", "auto", "auto"]),
        time_format=rng.choice([None] * 6 + ["ms", "%H%M"]),
        columns=rng.choice([None] * 4 + [{"leaf": "District"}, {"time": "#1", "leaf": "#2"}]),
        skip_incomplete=rng.random() < 0.3,
    )


def read_scenario(path, rng):
    Scenario.load(
        path,
        root=rng.choice(["hall", "hall", "hall", None]),
        unit=rng.choice([1, 30, "auto"]),
        perimeter_depth=rng.choice([1, ["east"]]),
        spanning_tree=rng.random() < 0.8,
        connected_only=rng.random() < 0.8,
    )


READERS = {
    "logs": (read_log, LOGS),
    "maps": (read_scenario, [text for text, _ in MAPS.values()] + PLACED_MAPS),
    "configs": (lambda path, rng: read_config_file(path), [CONFIG]),
    "documents": (lambda path, rng: read_document(path, "schedule", 1), LOGS[-1:]),
}


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        start, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        new = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[other : other + 20]])
        data = data[:start] + new + data[start + rng.choice([0, 0, 1, 1, 2, 5, 40]) :]
    return data if rng.random() < 0.97 else rng.randbytes(60)


def fuzz(kind, path, seeds):
    """How many of the damaged files were read."""
    (read, samples), accepted = READERS[kind], 0
    for seed in seeds:
        rng = random.Random(seed)
        path.write_bytes(damaged(rng.choice(samples).encode(), rng))
        with suppress(InputError):
            read(path, rng)
            accepted += 1
    return accepted


@pytest.mark.parametrize("kind", READERS)
def test_damaged_files_give_a_result_or_an_input_error(tmp_path, kind):
    assert 20 < fuzz(kind, tmp_path / "file", range(500)) < 480


DEEP = 5 * MAX_NESTING


# With quadratic work, each of the long ones would take minutes.
@pytest.mark.parametrize(
    ("kind", "make", "message"),
    [
        ("logs", lambda: f"time,leaf\n{'1' * 100_000}x,1\n", "line 2: the time is over the limit"),
        ("logs", lambda: "(" * 100_000 + "\n1,2\n", "no column is named"),
        ("logs", lambda: f"time,leaf,note\n1,2,{'x' * MAX_CELL}x\n", "line 2: a cell is over"),
        ("logs", lambda: "time,leaf\n" + "," * MAX_LINE + "\n", "line 2: over the limit"),
        ("logs", lambda: "time,leaf" + ",x" * MAX_COLUMNS, "line 1: over the limit .* columns"),
        ("logs", lambda: "time,leaf\n1,a" + "\u0301\u0316" * 100_000, "not a text file"),
        ("logs", lambda: "[" * DEEP + "]" * DEEP, "nested more than 100"),
        ("logs", lambda: "[" * 100_000, "nested more than 100"),
        ("maps", lambda: "<graphml>" + "<graph><node>" * DEEP, "nested more than 100"),
        ("maps", lambda: "<?xml " * 100_000, "not valid XML"),
        ("maps", lambda: '<?xml?><!DOCTYPE g [<!ENTITY a "aa">]><graphml/>', "entities"),
        ("configs", lambda: "a = " + "[" * DEEP + "]" * DEEP, "nested more than 100"),
        ("configs", lambda: "a = " + "[" * 101 + "]" * 101, "nested more than 100"),
        ("configs", lambda: "a" + ".1" * 100_000 + " = 1", "nested more than 100"),
        ("configs", lambda: "a = " + "1" * 100_000, "not valid TOML"),
    ],
)
def test_what_is_past_a_limit_is_refused(tmp_path, kind, make, message):
    (tmp_path / "file").write_text(make(), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        (Schedule.load if kind == "logs" else lambda p: READERS[kind][0](p, random.Random(0)))(
            tmp_path / "file"
        )


def test_a_long_cell_within_the_limit_is_read(tmp_path):
    (tmp_path / "file").write_text(f'time,leaf,note\n1,2,"{"x, " * 50_000}"\n')
    assert Schedule.load(tmp_path / "file") == Schedule([(1, 2)])


@pytest.mark.parametrize(
    ("key", "change"),
    [
        *(("gates", lambda _, g=g: g) for g in ([99], [-1], [0], [1.5], "12", None, [], [1, 4])),
        ("steps", lambda steps: [*steps[:-1], 2**32]),
        ("steps", lambda steps: [*steps[:-1], 0.5]),
        ("steps", lambda steps: [3, *steps[1:]]),
        ("parents", lambda parents: parents[:-1]),
        ("parents", lambda parents: [0, -1, *parents[2:]]),
        ("labels", lambda labels: ["twin"] * len(labels)),
        ("aliases", lambda _: {"x": 99}),
        ("colour", lambda _: "red"),
    ],
)
def test_a_damaged_stored_map_never_reaches_compiled_code(key, change):
    stored = json.loads(json.dumps(tunnel_scenario().to_dict()))
    stored["map"][key] = change(stored["map"].get(key))
    with pytest.raises(InputError):
        Scenario.from_dict(stored)


def test_read_only_memory_does_not_reach_compiled_code():
    def through_read_only_buffers(value):
        buffers = []
        data = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])

    scenario, schedule = map(through_read_only_buffers, (Scenario(), SAP_BREAKER))
    for array in (*scenario.world[:2], schedule._records, to_records(scenario, schedule)):
        assert type(array) is np.ndarray
        assert array.flags.carray
    assert rollout(scenario, "sap", schedule).captured == 102

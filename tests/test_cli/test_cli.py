import os
import subprocess
import sys
from importlib import metadata

import networkx as nx
import pytest
from PIL import Image

from helpers import SAP_BREAKER, run_python, strict_json, tunnel_scenario, tunnels
from tree_defense_cli.output import Estimate, say
from tree_defense_cli.tables import lay_out
from tree_defense_gym import Scenario, Schedule, rollout, solve_offline


def test_help_loads_neither_numba_nor_torch():
    code = (
        "import atexit, sys; from tree_defense_cli.main import main\n"
        "atexit.register(lambda: print({'numba', 'torch', 'numpy'} & sys.modules.keys()))\n"
        "sys.argv = ['tree-defense', '--help']; main()"
    )
    printed = run_python(code)
    assert "benchmark" in printed
    assert printed.endswith("set()\n")


def test_version_and_flags_in_help(cli):
    assert cli("--version") == f"tree-defense {metadata.version('tree-defense-gym')}\n"
    assert "bool" not in (cli("--help") + cli("benchmark --help")).lower()


NOISY = """
import atexit, os, sys
from tree_defense_baselines.greedy import Greedy
print("imported")
atexit.register(print, "leaving")
class Noisy(Greedy):
    def reset(self, scenario):
        print("reset", file=sys.__stdout__)
        os.write(1, b"from C")
        print("printed")
"""


def test_a_policys_print_stays_out_of_json(cli, tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY)
    command = "benchmark --policy noisy:Noisy --episodes 2 --attack-evaluations 0 --json"
    done = subprocess.run(
        [sys.executable, "-m", "tree_defense_cli", *command.split()], capture_output=True, text=True
    )
    assert strict_json(done.stdout)["rows"][0]["policy"] == "noisy:Noisy"
    assert all(word in done.stderr for word in ("imported", "reset", "from C", "leaving"))
    (tmp_path / "chatty.py").write_text("def act(observation): print('hello'); return 0")
    for command in ("attack --evaluations 5", "replay --horizon 0"):
        assert strict_json(cli(command, "--policy chatty:act --json"))["captured"] == 0


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (EOFError("Ran out of input"), 1, "ended early (Ran out of input)"),
        (MemoryError(), 1, "out of memory"),
        (KeyboardInterrupt(), 130, "stopped by Ctrl-C"),
    ],
)
def test_every_stop_says_why(cli, monkeypatch, error, status, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(Scenario, "__init__", fail)
    printed = cli("bounds", status=status)
    assert message in printed
    assert "Aborted" not in printed


def test_a_table_drops_empty_columns_and_breaks_no_word():
    headings, long = ("policy", "unused", "worst found", "why"), "runs/2026-01-01/seed-0"
    rows = [(long, "–", "1.08 – 1.12", "needs a speed of at most 1/13"), ("sap", "", "∞", "–")]
    assert lay_out(headings, rows, 56, right=False) == [
        "policy                  worst found  why",
        "─" * 56,
        f"{long}  1.08 – 1.12  needs a speed of at",
        "                                     most 1/13",
        "sap                     ∞            –",
    ]
    narrow = lay_out(headings, rows, 44, right=True)
    assert max(map(len, narrow)) <= 44
    assert [line.split()[0] for line in narrow if "runs" in line] == [long, long]


def test_prose_wraps_between_words_but_a_command_stays_whole(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    say("train a well-fitting one with: tree-defense train --depth 3 --out runs/mine")
    assert capsys.readouterr().out.splitlines() == [
        "train a well-fitting",
        "one with:",
        "  tree-defense train --depth 3 --out runs/mine",
    ]


def test_the_time_left_follows_the_pace_of_each_piece_of_work():
    now = 0
    estimate, told = Estimate(lambda: now), []
    for now, share in [(5, 0.5), (15, 0.6), (16, 0), (20, 0), (80, 0.1)]:  # noqa: B007
        told.append(estimate.left(share))
    assert told == ["", "about 40 s left", "", "", "about 9 min left"]


def test_benchmark_on_a_file(cli, tmp_path):
    SAP_BREAKER.save(tmp_path / "bad.csv")
    command = "benchmark --schedule bad.csv --policy sap --attack-evaluations 0"
    (row,) = strict_json(cli(command, "--json"))["rows"]
    assert (row["policy"], row["captured"], row["optimum"], row["ratio"]) == (
        "sap",
        102,
        404,
        404 / 102,
    )
    assert "≤ 2.5 BROKEN" in cli(command, "--out results")
    assert "exists already" in cli(command, "--out results", status=2)
    assert "Report:" in cli(command, "--out results --overwrite")


def test_attack_saves_a_schedule_that_proves_its_figure(cli, tmp_path):
    found = strict_json(
        cli("attack --policy greedy --speed 1/3 --evaluations 1000 --out worst.csv --json")
    )
    schedule, scenario = Schedule.load(tmp_path / "worst.csv"), Scenario(speed="1/3")
    assert found["captured"] == rollout(scenario, "greedy", schedule).captured
    assert found["optimum"] == solve_offline(scenario, schedule).captured
    assert "exists already" in cli("attack --policy sap --out worst.csv", status=2)
    assert strict_json(cli("attack --policy sweep --seconds 5 --json"))["ratio"] == "inf"
    assert "worst case among schedules of up to 2" in cli(
        "attack --policy sap --exhaustive --max-releases 2 --until 1"
    )


def test_commands_on_a_map(cli, tmp_path):
    nx.write_graphml(tunnels(), tmp_path / "map.graphml")
    place = "--map map.graphml --root hall --perimeter-depth 2"
    found = strict_json(
        cli("attack --policy greedy --evaluations 300 --out worst.csv --json", place)
    )
    assert {release.leaf for release in Schedule.load(tmp_path / "worst.csv")} <= set(
        tunnel_scenario().tree.leaf_numbers
    )
    rows = strict_json(
        cli("benchmark --policy greedy --schedule worst.csv --attack-evaluations 0 --json", place)
    )["rows"]
    assert rows[0]["ratio"] == found["ratio"]
    assert "full trees only" in cli("bounds", place)
    cli("train --out run --steps 1024 --envs 32 --horizon 10", place)
    assert "2,048 steps" in cli("train --out run --resume --steps 2048")


def test_bounds(cli):
    printed = strict_json(cli("bounds --depth 6 --speed 5/247 --json"))
    assert printed["sweep_safe_speed"] == "5/279"
    assert [b["theorem"] for b in printed["bounds"] if b["applies"] and b["known_failure"]] == [
        "IV.1",
        "IV.2",
    ]
    assert "too large" in cli("bounds --depth 20 --branching 3 --perimeter-depth 9")
    assert "≈" in cli("bounds --depth 1000 --branching 1000 --perimeter-depth 400")


def test_figures(cli, tmp_path):
    cli("figures --depth 2 --policy sap --episodes 2 --attack-evaluations 20 --jobs 1")
    cli("figures --depth 30 --branching 5 --out large")
    assert [len(list((tmp_path / name).glob("*.png"))) for name in ("figures", "large")] == [4, 2]
    for path in tmp_path.glob("*/*.png"):
        with Image.open(path) as image:
            assert len(image.getcolors(10**6)) > 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("benchmark --speed 1.5", "between 0 and 1"),
        ("benchmark --speed nan", "speed must be"),
        ("benchmark --perimeter-depth 3", "less than depth"),
        ("benchmark --depth 60", "limit for simulation"),
        ("benchmark --seed -1", "seed must be"),
        ("benchmark --episodes 0", "episodes must be"),
        ("benchmark --jobs 0", "jobs must be"),
        ("benchmark --policy nobody", "unknown policy"),
        ("benchmark --schedule missing.csv", "cannot read missing.csv"),
        ("benchmark --schedule x.csv --rate 2", "leave out --rate"),
        ("benchmark --suite --depth 4", "leave out --depth"),
        ("benchmark --root a", "add --map"),
        ("benchmark --map x.csv", "needs --root"),
        ("attack --policy sap --seconds 0", "seconds must be"),
        ("attack --policy sap --until 3", "without --exhaustive"),
        ("train --resume --out nothing", "no run to resume"),
        ("train --arrivals tides", "unknown arrival process"),
        ("replay --out film.mp4", ".gif"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, tmp_path, arguments, message):
    (line,) = [line for line in cli(arguments, status=2).splitlines() if "compiling" not in line]
    assert line.startswith("error: ")
    assert message in line
    assert not any(tmp_path.iterdir())


def test_a_plain_terminal_and_a_missing_display():
    plain = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "SDL_VIDEODRIVER"}

    def run(command):
        arguments = [sys.executable, "-m", "tree_defense_cli", command]
        return subprocess.run(
            arguments,
            env=plain | {"PYTHONIOENCODING": "ascii"},
            capture_output=True,
            text=True,
            timeout=120,
        )

    assert run("bounds").returncode == 0
    if sys.platform == "linux":
        assert "no display" in run("play").stderr

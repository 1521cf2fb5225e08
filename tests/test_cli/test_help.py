import re

import networkx as nx
import pytest
import typer

from helpers import strict_json, tunnels
from tree_defense_cli.main import app

COMMANDS = typer.main.get_command(app).commands
# What makes each command's examples quick, in an order in which they find each other's files.
QUICK = {
    "train": "--steps {turn}024 --envs 32 --horizon 2",
    "benchmark": "--policy greedy --episodes 2 --attack-evaluations 0 --arrivals poisson --jobs 1",
    "report": "",
    "attack": "--evaluations 10",
    "certify": "",
    "team-size": "--seconds 0.1 --episodes 0 --up-to 2",
    "bounds": "",
    "figures": "--episodes 0",
    "replay": "",
    "play": "",
}


def examples(text):
    return re.findall(r"^  tree-defense (.*)", text, re.MULTILINE)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_short_help_fits_a_screen_and_opens_with_examples(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    short, full = cli(command, "-h"), cli(command, "--help")
    assert len(short.splitlines()) <= 24
    assert max(map(len, full.splitlines() + short.splitlines())) <= 80
    assert len(examples(short)) in (2, 3)
    assert examples("\n".join(full.splitlines()[:8])) == examples(short)


@pytest.mark.parametrize("command", COMMANDS)
def test_full_help_lists_every_flag_once(cli, command):
    listed = re.findall(r"(?:^  |^  --\S+, )(--[\w-]+)", cli(command, "--help"), re.MULTILINE)
    first = [p.opts[0] for p in COMMANDS[command].params if p.opts[0].startswith("--")]
    assert sorted(listed) == sorted(first)


def test_no_arguments_show_the_commands(cli, capsys):
    with pytest.raises(SystemExit) as stop:
        app([])
    assert stop.value.code == 2
    assert capsys.readouterr().out == cli("-h")


def test_replay_plays_the_horizon_that_its_help_states(cli, monkeypatch):
    def last_release(scenario, policy, schedule, *_, **__):
        raise SystemExit(round(schedule.horizon))

    monkeypatch.setattr("tree_defense_gym.drawing.replay.write_replay", last_release)
    for command in ("play", "replay"):
        (stated,) = re.findall(r"--horizon.*Default (\d+)", cli(command, "--help"))
        cli("replay --rate 20", status=int(stated))


def test_every_example_runs(cli, monkeypatch, tmp_path):
    assert QUICK.keys() == COMMANDS.keys()
    monkeypatch.setattr("tree_defense_gym.drawing.window.Window.next_key", lambda self: "quit")
    edges = nx.generate_edgelist(tunnels(), ",", ["length"])
    (tmp_path / "site.csv").write_text("\n".join(["source,target,length", *edges]))
    ran = []
    for command, quick in QUICK.items():
        for turn, example in enumerate(examples(cli(command, "-h")), 1):
            short = "--horizon 1" * (command == "replay" and "--schedule" not in example)
            assert strict_json(cli(example, quick.format(turn=turn), short, "--json")), example
            ran.append(example)
    assert set(examples(cli("-h"))) <= set(ran)

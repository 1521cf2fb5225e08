"""Tasks on local processes: deaths, Ctrl-C, printing, and scripts with no `__main__` guard."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest

from helpers import strict_json
from tree_defense_agents import Workers
from tree_defense_agents.parallel import WorkerDiedError, local
from tree_defense_gym import Scenario, Schedule, rollout


def test_a_dead_worker_costs_only_a_task_that_kills_it_twice(tmp_path, capfd):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(3)
        print("chatter")
        os.write(1, b"low chatter")
        return "second try"

    tasks = {"always": partial(os._exit, 3), "once": die_once, "never": lambda: "first try"}
    results = {}
    with pytest.raises(WorkerDiedError, match="each time that it ran always") as raised:
        results.update(Workers(2).run(tasks))
    assert results == {"once": "second try", "never": "first try"}
    assert raised.value.keys == ("always",)
    printed = capfd.readouterr()
    assert (printed.out, printed.err.count("chatter")) == ("", 2)


def test_a_script_needs_no_main_guard_and_hears_of_errors(tmp_path):
    (tmp_path / "script.py").write_text(
        "from tree_defense_agents import Workers\n"
        "print(sorted(Workers(2).run({n: lambda n=n: n * n for n in range(3)})))\n"
        "list(Workers(2).run({0: lambda: 1 / 0, 1: lambda: __import__('time').sleep(600)}))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "[(0, 0), (1, 1), (2, 4)]\n"
    assert "ZeroDivisionError" in done.stderr
    assert "In a worker" in done.stderr


def test_windows_gets_at_most_61_processes(monkeypatch):
    assert local.most_processes(128) == (61 if sys.platform == "win32" else 128)
    monkeypatch.setattr(sys, "platform", "win32")
    assert (local.most_processes(128), local.most_processes(8)) == (61, 8)


BUSY = """
import os, pathlib
from tree_defense_baselines.sap import StayAtPerimeter

class Busy(StayAtPerimeter):
    plays = 0
    def reset(self, scenario):
        super().reset(scenario)
        self.plays += 1
        if self.plays == 300:
            print("a policy's own words")
            pathlib.Path(f"{os.getpid()}.busy").touch()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to a process group")
def test_ctrl_c_keeps_the_worst_that_any_worker_has_found(tmp_path):
    (tmp_path / "busy.py").write_text(BUSY)
    words = "attack --policy busy:Busy --seconds 600 --restarts 3 --jobs 2 --json --out worst.csv"
    command = subprocess.Popen(
        [sys.executable, "-m", "tree_defense_cli", *words.split()],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        while len(list(tmp_path.glob("*.busy"))) < 2 and command.poll() is None:
            time.sleep(0.05)
        os.killpg(command.pid, signal.SIGINT)
        out, err = command.communicate(timeout=120)
    finally:
        command.kill()
    assert (command.returncode, "Traceback" in err) == (130, False), err
    found, saved = strict_json(out), Schedule.load(tmp_path / "worst.csv")
    assert found["partial"]
    assert found["evaluations"] > 400
    assert found["optimum"] > found["captured"] == rollout(Scenario(), "sap", saved).captured
    for marker in tmp_path.glob("*.busy"):
        with pytest.raises(ProcessLookupError):
            os.kill(int(marker.stem), 0)

"""Users' own policies: naming them, sharing them between threads, and their faults."""

import pickle
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from helpers import SAP_BREAKER, Script
from tree_defense_baselines import attack, shield
from tree_defense_baselines.sap import StayAtPerimeter
from tree_defense_gym import InputError, Scenario, Schedule, make_policy, rollout, solve_offline
from tree_defense_gym.policies.interface import PolicyError


class Wrapper:
    def __init__(self, policy, ratio=None):
        self.policy, self.ratio = make_policy(policy), ratio

    def reset(self, scenario):
        self.policy.reset(scenario)

    def act(self, view):
        time.sleep(0)  # lets another thread in
        return self.policy.act(view)


WRAPPER = f"{__name__}:Wrapper"


@pytest.mark.parametrize(
    ("options", "kind", "inner", "ratio"),
    [
        ("policy=sap", "StayAtPerimeter", {}, None),
        ("policy=cass:sweep_depth=2", "CompareAndSubtreeSweep", {"sweep_depth": 2}, None),
        ("policy=replan:width=8,discount=0.5,ratio=3", "Replan", {"width": 8, "discount": 0.5}, 3),
        ("ratio=3, policy=replan:width=8", "Replan", {"width": 8}, 3),
        ("policy=helpers:Script:actions=7", "Script", {"actions": 7}, None),
        ("policy=tree_defense_baselines.sweep:Sweep,ratio=2.5", "Sweep", {}, 2.5),
        ("policy=runs/a,ratio=3", "Agent", {"folder": "runs/a"}, 3),
        ("policy=runs/lr=0.1", "Agent", {"folder": "runs/lr=0.1"}, None),
        ("policy=runs/a,b,ratio=3", "Agent", {"folder": "runs/a,b"}, 3),
        ("policy=7", "Agent", {"folder": "7"}, None),
    ],
)
def test_a_policy_can_be_named_inside_another(options, kind, inner, ratio, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if kind == "Agent":
        make_policy("ppo").save(inner["folder"])
    made = make_policy(f"{WRAPPER}:{options}")
    assert (type(made.policy).__name__, made.ratio) == (kind, ratio)
    assert {name: getattr(made.policy, name) for name in inner} == inner


def test_a_folder_keeps_its_name_whatever_is_in_it(tmp_path):
    make_policy("ppo").save(folder := str(tmp_path / "sweep:lr=0.1,n=2"))
    assert make_policy(folder).folder == folder
    with pytest.raises(InputError, match="unknown policy"):
        make_policy("x" * 5000)


def test_threads_that_share_a_policy_get_the_serial_results():
    sap, robust = make_policy("sap"), make_policy("robust")
    jobs = [(p, seed) for seed in (0, 1) for p in (robust, sap, Wrapper(sap))]

    def run(job):
        if job[0] is robust:
            return attack(Scenario(), robust, seed=job[1], evaluations=5000)
        return attack(Scenario(speed="1/2"), job[0], seed=job[1], evaluations=60, max_releases=3)

    serial, interval = list(map(run, jobs)), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(len(jobs)) as threads:
            assert list(threads.map(run, jobs)) == serial
    finally:
        sys.setswitchinterval(interval)


class Divides(StayAtPerimeter):
    def act(self, view):
        return super().act(view) + 0 // all(group.count < 100 for group in view.intruders)


def test_an_error_names_the_policy_and_a_schedule_that_repeats_it():
    words = r"Wrapper\(Divides\) raised ZeroDivisionError.*test_own_policies.py, line.*, 100\)"
    with pytest.raises(PolicyError, match=words) as raised:
        attack(Scenario(), Wrapper(Divides), max_releases=5)
    schedule = pickle.loads(pickle.dumps(raised.value)).schedule
    with pytest.raises(ZeroDivisionError) as own:
        rollout(Scenario(), Divides(), schedule)
    assert str(tuple(schedule[0])) in own.value.__notes__[0]


@pytest.mark.parametrize("junk", [None, "up", 1.5, 4, -1, [1]])
def test_junk_is_named_with_its_time_and_schedule(junk):
    with pytest.raises(InputError) as raised:
        rollout(Scenario(), Script([0, 0, junk]), SAP_BREAKER)
    assert f"policy Script returned {junk!r} at time 2" in str(raised.value)
    assert "(1.0, 4, 100), (3.0, 0, 101)" in str(raised.value)


def test_junk_behind_a_shield_is_not_blamed_on_a_line_of_ours():
    with pytest.raises(InputError, match=r"Shield\(Script\) failed .*not 'up'\] at time 1;"):
        rollout(Scenario(), shield(Script([0, "up"])), SAP_BREAKER)


class Twitchy(StayAtPerimeter):
    """Makes a random move now and then, but not on the first schedules that it sees."""

    def __init__(self):
        self.random, self.plays = random.Random(0), 0

    def reset(self, scenario):
        super().reset(scenario)
        self.plays += 1

    def act(self, view):
        action = super().act(view)
        twitch = self.plays > 3 and self.random.random() < 0.01
        return self.random.randrange(4) if twitch else action


def test_randomness_that_passes_the_probe_is_noticed():
    found = attack(Scenario(), Twitchy(), evaluations=1500, max_releases=4)
    assert found.stochastic
    assert "stochastic = True" in found.notes[0]
    usual = rollout(Scenario(), "sap", found.schedule).captured
    assert found.captured == pytest.approx(usual, rel=0.1)
    assert found.ratio > 1.3


class Impatient(StayAtPerimeter):
    """Stands for a user who presses Ctrl-C in the given plays."""

    plays, stops = 0, range(200, 201)

    def reset(self, scenario):
        super().reset(scenario)
        self.plays += 1
        if self.plays in self.stops:
            raise KeyboardInterrupt


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_keeps_the_worst_so_far(presses):
    policy, seen = Impatient(), []
    policy.stops = range(200, 200 + presses)
    with pytest.raises(KeyboardInterrupt) as stop:
        attack(Scenario(), policy, progress=lambda share, worst: seen.append(worst))
    found = stop.value.partial
    assert found.partial
    assert found.ratio >= seen[-1] > 1  # the last batch may not have been reported yet
    assert found.captured == rollout(Scenario(), "sap", found.schedule).captured
    assert found.optimum == solve_offline(Scenario(), found.schedule).captured
    assert ("not checked" in found.notes[0]) == (presses == 2)


def test_the_command_prints_and_saves_a_partial_attack(cli, tmp_path):
    assert "partial" in cli(f"attack --policy {__name__}:Impatient --out w.csv", status=130)
    assert len(Schedule.load(tmp_path / "w.csv"))


class Tires(StayAtPerimeter):
    """Lasts for one short attack."""

    plays = 0

    def reset(self, scenario):
        super().reset(scenario)
        self.plays += 1
        assert self.plays < 400


def test_a_failure_keeps_the_attacks_that_have_ended(cli, tmp_path):
    words = f"attack --policy {__name__}:Tires --evaluations 50 --restarts 9 --jobs 1 --out w.csv"
    said = cli(words, status=2)
    assert "error: policy Tires raised AssertionError" in said
    assert "so far (partial)" in said
    assert rollout(Scenario(), "sap", Schedule.load(tmp_path / "w.csv")).lost


def test_the_command_prints_before_it_saves(cli, capsys, monkeypatch):
    def full_disk(*_, **__):
        printed.append(capsys.readouterr().out)
        raise InputError("the disk is full")

    printed = []
    monkeypatch.setattr(Schedule, "save", full_disk)
    assert "disk is full" in cli("attack --policy ppo --evaluations 50 --out w.csv", status=2)
    assert "ratio" in printed[0]

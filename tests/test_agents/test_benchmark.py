import csv
import json
import math
import shutil
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from helpers import DATA, SAP_BREAKER, Script, strict_json
from tree_defense_agents import (
    Agent,
    Results,
    Row,
    Suite,
    Workers,
    benchmark,
    load_results,
    load_suite,
    run_suite,
    save_results,
)
from tree_defense_agents.benchmarking import episodes as playing
from tree_defense_agents.benchmarking import verdicts, wording
from tree_defense_agents.benchmarking.identity import identity
from tree_defense_agents.benchmarking.results import write_results
from tree_defense_agents.locks import claim
from tree_defense_agents.parallel import WorkerDiedError
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_baselines import certify, shield
from tree_defense_baselines.greedy import Greedy
from tree_defense_gym import (
    InputError,
    Scenario,
    Schedule,
    make_policy,
    ratio,
    rollout,
    solve_offline,
)
from tree_defense_gym.arrivals import Poisson
from tree_defense_gym.files.store import to_json
from tree_defense_gym.policies.interface import policy_names


def test_rows_are_sums_over_common_episodes():
    rows = benchmark(policies=["sap", "greedy", "sap"], episodes=20, seed=3, attack_evaluations=0)[
        "rows"
    ]
    episodes = draw_episodes(Scenario(), Poisson(), 100, Split.TEST, 3, 20)
    optimum = np.array([solve_offline(Scenario(), e).captured for e in episodes])
    captured = np.array([rollout(Scenario(), "sap", e).captured for e in episodes])
    sap, greedy, twin = rows
    assert (sap["captured"], sap["optimum"], sap["ratio"]) == (
        captured.sum(),
        optimum.sum(),
        optimum.sum() / captured.sum(),
    )
    assert sap["worst_episode"]["ratio"] == (optimum / captured).max()
    assert sap["interval"][0] < sap["ratio"] < sap["interval"][1]
    assert (twin["policy"], twin["interval"]) == ("sap #2", sap["interval"])
    assert (twin["difference"]["interval"], greedy["difference"]["from"]) == ([0, 0], "sap")
    assert greedy["difference"]["ratio"] == greedy["ratio"] - sap["ratio"]


def test_claims_limits_and_regimes_are_flagged():
    rows = benchmark(
        policies=["sap", "sweep", "greedy"], schedule=SAP_BREAKER, attack_evaluations=0
    )["rows"]
    assert [wording.claim(row) for row in rows] == ["≤ 2.5 BROKEN", "outside its regime", "–"]
    greedy, random = benchmark(
        Scenario(speed="1/2"), ["greedy", "random"], episodes=2, attack_evaluations=50
    )["rows"]
    assert greedy["worst_found"] >= greedy["limit"]["ratio"] == 2
    assert (random["stochastic"], random["limit"]) == (True, None)


def test_a_bracket_is_shown_as_one():
    (row,) = benchmark(
        policies=["sap"], episodes=3, arrivals={"rate": 3}, budget=1000, attack_evaluations=0
    )["rows"]
    assert not row["exact"]
    assert row["interval"][0] <= row["ratio"] < row["ratio_upper"] <= row["interval"][1]
    assert [cell[0] for cell in np.take(wording.cells(row), [2, 3, 5])] == ["["] * 3


def test_an_agent_that_cannot_run_is_left_out_with_a_note_unless_asked_for():
    results = benchmark(Scenario(3, 3, 1, "2/5"), episodes=2, attack_evaluations=0)
    assert "ppo" not in [row["policy"] for row in results["rows"]]
    assert "tree-defense train" in results["notes"][0]
    with pytest.raises(InputError, match="ppo cannot run here"):
        benchmark(Scenario(3, 3), ["ppo"], episodes=2)


def test_saved_results(tmp_path):
    results = benchmark(
        policies={"=cmd()": Script([]), "sap": "sap"}, episodes=3, attack_evaluations=200
    )
    save_results(results, tmp_path)
    assert results["rows"][0]["ratio"] == math.inf
    assert strict_json((tmp_path / "results.json").read_text())["rows"][0]["ratio"] == "inf"
    with (tmp_path / "results.csv").open() as file:
        assert [(row["policy"], row["ratio"]) for row in csv.DictReader(file)] == [
            ("'=cmd()", "inf"),
            ("sap", str(results["rows"][1]["ratio"])),
        ]
    assert Schedule.load(tmp_path / "worst" / "2-sap.csv") == Schedule(
        results["rows"][1]["attack"]["schedule"]
    )
    assert list(map(wording.cells, load_results(tmp_path)["rows"])) == list(
        map(wording.cells, results["rows"])
    )
    with pytest.raises(InputError, match="exists already"):
        save_results(results, tmp_path)


def test_a_suite_goes_on_from_its_finished_cells(tmp_path):
    suite = Suite(
        ["TreeDefense-v0", "TreeDefenseThreeHalvesLimit-v0"],
        ["poisson", "waves"],
        ["sap", "ppo"],
        4,
        attack_evaluations=100,
    )

    def interrupt(share):
        if share > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        run_suite(suite, tmp_path / "stopped", progress=interrupt)
    saved = load_suite(tmp_path / "stopped")
    assert saved["partial"] is stop.value.partial["partial"] is True
    assert [row["plays"] is None for row in saved["rows"]] == [False, True, False, True]
    finished = {path: path.stat().st_ino for path in (tmp_path / "stopped" / "cells").iterdir()}
    assert len(finished) == 3
    resumed = run_suite(suite, tmp_path / "stopped")
    assert {path: path.stat().st_ino for path in finished} == finished
    assert resumed == run_suite(suite, tmp_path / "whole")
    assert (len(resumed["rows"]), resumed["partial"]) == (6, False)
    assert (
        resumed["rows"][0]["ratio"]
        == benchmark(policies=["sap"], episodes=4, attack_evaluations=0)["rows"][0]["ratio"]
    )
    with pytest.raises(InputError, match="differs in episodes"):
        run_suite(Suite(**vars(suite) | {"episodes": 5}), tmp_path / "stopped")


def small_suite(policy, folder):
    suite = Suite(["TreeDefense-v0"], ["waves"], {"mine": policy}, 2, attack_evaluations=20)
    return run_suite(suite, folder)


def always(action):
    return lambda observation: action


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("replan", "replan:width=1,discount=0.01"),
        ("shield:policy=replan", "shield:policy=replan:width=1,discount=0.01"),
        (always(0), always(2)),
        (lambda observation: 0, lambda observation: 2),
    ],
)
def test_a_suite_reuses_cells_only_for_the_same_policy(first, second, tmp_path):
    def cells():
        return {path: path.stat().st_ino for path in tmp_path.glob("a/cells/*")}

    first = make_policy(first)
    before, stored = small_suite(first, tmp_path / "a"), cells()
    assert (small_suite(first, tmp_path / "a"), cells(), len(stored)) == (before, stored, 2)
    after = small_suite(second, tmp_path / "a")
    assert after == small_suite(second, tmp_path / "b")
    assert after["rows"][0]["captured"] != before["rows"][0]["captured"]
    assert to_json(load_suite(tmp_path / "a" / "earlier-1")["rows"]) == to_json(before["rows"])


WEIGHTS = np.zeros(1, int)


def test_a_policy_is_known_by_what_it_reads_and_not_by_its_past(monkeypatch):
    for name in policy_names():
        used, fresh = (make_policy("shield:policy=sap" if name == "shield" else name) for _ in "ab")
        rollout(Scenario(), used, SAP_BREAKER)
        assert identity(used, Scenario()) == identity(fresh, Scenario()) is not None, name
    layers = make_policy("general").layers
    agents = (Agent(layers, "intruders", architecture="messages", rows=n) for n in (4, 8))
    assert len({identity(agent, Scenario()) for agent in agents}) == 2
    reader = make_policy(lambda observation: WEIGHTS[0])
    before = identity(reader, Scenario())
    monkeypatch.setitem(globals(), "WEIGHTS", WEIGHTS + 1)
    assert before != identity(reader, Scenario())


def test_a_policy_that_cannot_be_known_plays_again(tmp_path):
    def locked(action):
        lock = threading.Lock()
        return lambda observation: action + lock.locked()

    small_suite(locked(0), tmp_path / "a")
    again = small_suite(locked(2), tmp_path / "a")
    assert again["rows"] == small_suite(always(2), tmp_path / "b")["rows"]
    assert "mine could not be told" in again["notes"][0]


def test_a_released_suites_cells_are_reused_only_if_the_class_says_all(tmp_path):
    shielded = shutil.copytree(DATA / "v2" / "suite", tmp_path / "shielded")
    plan = {k: v for k, v in load_suite(shielded)["plan"].items() if k != "release"}
    run_suite(Suite(**plan | {"policies": ["sap"]}), shielded)
    assert len(list(shielded.glob("cells/*"))) == 3
    # A released version left the cells of every `replan` under one name.
    small_suite("replan:width=1,discount=0.01", tmp_path / "a")
    (cell,) = tmp_path.glob("a/cells/*.waves.*")
    cell.rename(cell.with_name("TreeDefense-v0.waves.json"))
    assert small_suite("replan", tmp_path / "a") == small_suite("replan", tmp_path / "b")


def test_only_our_own_files_are_removed_or_replaced(tmp_path):
    results = benchmark(policies=["sap", "sweep", "cass"], episodes=2, attack_evaluations=20)
    save_results(results, tmp_path)
    theirs = [tmp_path / "worst" / name for name in ("2026-notes.csv", "2-sweep.csv")]
    for path in theirs:
        path.write_text("time,leaf,count\n1,1,1\n")
    save_results(results | {"rows": results["rows"][:1]}, tmp_path, overwrite=True)
    assert set(tmp_path.glob("worst/*")) == {*theirs, tmp_path / "worst" / "1-sap.csv"}
    with pytest.raises(InputError, match=r"2-sweep\.csv exists already"):
        save_results(results, tmp_path, overwrite=True)
    assert {path.read_text() for path in theirs} == {"time,leaf,count\n1,1,1\n"}
    small_suite("sap", tmp_path / "suite.csv")
    for name in ("results.json", "results.csv", "report.html", "suite.csv"):
        (tmp_path / "other" / name).mkdir(parents=True)
        folder = tmp_path / name if name == "suite.csv" else tmp_path / "other" / name
        (folder / name).write_text("mine")
        with pytest.raises(InputError, match="never replaced"):
            small_suite("sap", folder) if "suite" in name else write_results(results, folder)
        assert (folder / name).read_text() == "mine"


def test_a_suite_begun_with_fewer_built_in_policies_goes_on(tmp_path):
    released = ["sweep", "sap", "cass", "greedy", "random", "replan", "ppo", "robust"]
    small = {"presets": ["TreeDefense-v0"], "arrivals": ["waves"], "episodes": 2}
    begun = run_suite(Suite(policies=released, attack_evaluations=0, **small), tmp_path)
    assert run_suite(Suite(attack_evaluations=0, **small), tmp_path) == begun


def test_a_suite_trains_at_least_three_seeds(cli):
    common = "benchmark --suite --preset TreeDefense-v0 --arrivals poisson --policy sap"
    common += " --episodes 4 --jobs 1 --attack-evaluations 20"
    trained = strict_json(cli(common, "--train ppo --train-steps 24000 --json"))["rows"][1]
    assert len(set(trained["ratio_by_seed"])) == 3
    assert min(trained["ratio_by_seed"]) < trained["ratio"] < max(trained["ratio_by_seed"])
    assert "from 3" in cli(common, "--train ppo --train-seeds 2", status=2)


def test_version_1_results_and_suites_open(cli, tmp_path):
    assert "3.961" in cli("report", DATA / "v1" / "results.json", "--out report.html")
    assert "is broken by a schedule" in (tmp_path / "report.html").read_text(encoding="utf-8")
    folder = shutil.copytree(DATA / "v1" / "suite", tmp_path / "suite")
    stored = load_suite(folder)
    plan = {name: value for name, value in stored["plan"].items() if name != "release"}
    (folder / "suite.json").unlink()
    run_suite(Suite(**plan | {"policies": list(plan["policies"])}), folder)
    resumed = load_suite(folder)
    for old, new in zip(stored["rows"], resumed["rows"], strict=True):
        assert {key: new[key] for key in old} == old
    assert wording.OLD_INTERVALS in resumed["notes"]
    assert "earlier method" in cli("report", DATA / "v1" / "suite")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-30], "truncated"),
        (lambda text: text.replace('"version": 1', '"version": 9'), "newer version"),
        (lambda text: text.replace('"worst_episode"', '"x"'), "damaged"),
    ],
)
def test_damaged_or_newer_results_say_so(damage, message, cli, tmp_path):
    (tmp_path / "results.json").write_text(damage((DATA / "v1" / "results.json").read_text()))
    assert message in cli("report .", status=2)


def test_version_2_results_open(cli):
    printed = cli("report", DATA / "v2" / "results.json", "--out report.html")
    assert "Best guarantee: shielded sap." in printed
    assert "≤ 2.42" in cli("report", DATA / "v2" / "suite" / "suite.json")


def test_worst_holds_the_schedule_behind_the_printed_figure(tmp_path):
    results = benchmark(policies=["sap", "sweep"], schedule=SAP_BREAKER, attack_evaluations=30)
    sap = results["rows"][0]
    assert sap["attack"]["ratio"] < sap["worst_found"] == 404 / 102
    save_results(results, tmp_path)
    for row, name in zip(results["rows"], ("1-sap.csv", "2-sweep.csv"), strict=True):
        saved = Schedule.load(tmp_path / "worst" / name)
        captured = rollout(Scenario(), row["policy"], saved).captured
        assert ratio(solve_offline(Scenario(), saved).captured, captured) == row["worst_found"]
    # Version 1 kept only the weaker schedule, which must not pass for the worst.
    save_results(load_results(DATA / "v1"), tmp_path, overwrite=True)
    assert not list(tmp_path.glob("worst/1-*"))


class Stops(Greedy):
    """Greedy, until Ctrl-C comes as it is reset for the nth time."""

    def __init__(self, resets):
        self.resets = resets

    def reset(self, scenario):
        self.resets -= 1
        if self.resets == 0:
            raise KeyboardInterrupt
        super().reset(scenario)


def test_ctrl_c_keeps_the_finished_episodes():
    with pytest.raises(KeyboardInterrupt) as stop:
        benchmark(policies={"sap": "sap", "greedy": Stops(7)}, episodes=50)
    partial = stop.value.partial
    assert partial["partial"]
    assert 2 <= partial["episodes"] < 7
    fewer = benchmark(
        policies=["sap", "greedy"], episodes=partial["episodes"], attack_evaluations=0
    )
    assert partial["rows"] == fewer["rows"]
    assert partial["notes"][-1] == "no attack was made on sap, greedy"


def test_ctrl_c_prints_and_saves_the_attacks_so_far(cli, tmp_path):
    command = "benchmark --episodes 2 --attack-evaluations 200 --jobs 1 --out out --policy sap"
    command += " --policy test_benchmark:Stops:resets=150 --policy cass"
    assert "partial" in cli(command, status=130)
    whole = (tmp_path / "out" / "results.json").read_text()
    done, cut, spared = json.loads(whole)["rows"]
    assert (done["attack"]["partial"], cut["attack"]["partial"]) == (False, True)
    assert (done["plays"], spared["plays"]) == (200, None)
    assert 0 < cut["plays"] < 150
    assert len(list((tmp_path / "out" / "worst").iterdir())) == 2
    assert (tmp_path / "out" / "results.csv").read_text().splitlines()[1].endswith("True,1,False")
    assert wording.PARTIAL in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert cli("report out").startswith(wording.PARTIAL)
    cli(command, "--overwrite --seed 1", status=130)
    assert (tmp_path / "out" / "results.json").read_text() == whole
    assert load_results(tmp_path / "out" / "partial")["seed"] == 1


class Fragile(Greedy):
    """Greedy, but for a release of more than `most`."""

    def __init__(self, most=0, answer=None):
        self.most, self.answer = most, answer

    def act(self, view):
        if any(intruder.count > self.most for intruder in view.intruders):
            return self.answer or 1 / 0
        return super().act(view)


class CannotStart(Greedy):
    def reset(self, scenario):
        raise SystemExit


def test_a_failing_policy_costs_only_its_own_row(tmp_path):
    small = {"episodes": 4, "attack_evaluations": 300}
    broken = {"raises": Fragile(7), "junk": Fragile(0, "left"), "exits": CannotStart()}
    results = benchmark(policies=broken | {"sap": "sap", "late": Fragile(8)}, **small)
    sap, late = results["rows"]
    alone = benchmark(policies=["sap"], **small)["rows"][0]
    assert to_json(sap | {"difference": None}) == to_json(alone | {"difference": None})
    assert (late["policy"], late["worst_found"]) == ("late", None)
    failures = {failure["policy"]: failure for failure in results["failures"]}
    assert {name: failure["stage"] for name, failure in failures.items()} == {
        "late": "attack"
    } | dict.fromkeys(broken, "episodes")
    assert "junk failed in episode 0" in failures["junk"]["message"]
    assert "'left'" in failures["junk"]["message"]
    save_results(results, tmp_path)
    (kept,) = (tmp_path / "failed").glob("*-late.csv")
    with pytest.raises(ZeroDivisionError):
        rollout(Scenario(), Fragile(8), Schedule.load(kept))
    with pytest.raises(InputError, match=r"raises failed in episode .* ZeroDivisionError"):
        benchmark(policies={"raises": Fragile()}, **small)


def test_a_failure_ends_the_command_with_2_after_the_results(cli, tmp_path):
    command = "benchmark --policy sap --policy test_benchmark:Fragile --episodes 2 --jobs 1"
    command += " --attack-evaluations 0"
    assert "error: test_benchmark:Fragile failed in episode 0" in cli(command, "--out a", status=2)
    assert [row["policy"] for row in load_results(tmp_path / "a")["rows"]] == ["sap"]
    suite = "--suite --preset default --arrivals waves --out b"
    assert "TreeDefense-v0, waves arrivals: test_benchmark" in cli(command, suite, status=2)
    assert [row["policy"] for row in load_suite(tmp_path / "b")["rows"]] == ["sap"]


def test_a_suite_tries_a_mended_policy_again(tmp_path):
    def run(policy):
        policies = {"sap": "sap", "mine": policy}
        suite = Suite(["TreeDefense-v0"], ["waves"], policies, 2, attack_evaluations=20)
        return run_suite(suite, tmp_path)

    assert [failure["policy"] for failure in run(Fragile())["failures"]] == ["mine"]
    mended = run(Fragile(10**9))
    assert ([row["plays"] for row in mended["rows"]], mended["failures"]) == ([20, 20], [])


def test_results_are_printed_even_if_they_cannot_be_saved(cli, capsys, monkeypatch):
    printed = []

    def full_disk(_):
        printed.append(capsys.readouterr().out)
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    command = "benchmark --policy sap --episodes 2 --attack-evaluations 0 --out out"
    assert "No space left" in cli(command, status=2)
    assert "Best on average: sap" in printed[-1]


def test_a_folder_in_use_is_refused_before_the_work(cli, tmp_path):
    with claim(tmp_path / "out"):
        for command in ("benchmark --out out", "benchmark --suite --out out"):
            assert "another run is writing" in cli(command, status=2)
        with pytest.raises(InputError, match="another run is writing"):
            save_results(load_results(DATA / "v1"), tmp_path / "out")


def test_no_intruders_are_no_benchmark():
    with pytest.raises(InputError, match="the schedule has no rows"):
        benchmark(schedule=Schedule())
    with pytest.raises(InputError, match="raise the rate or the horizon"):
        benchmark(horizon=0)


def test_slow_episodes_go_to_the_workers_with_the_same_results(monkeypatch):
    class Backwards(Workers):
        def run(self, tasks):
            sent.extend(tasks)
            return ((key, tasks[key]()) for key in reversed(tasks))

    sent, ticks = [], iter(range(1, 10**6))
    options = {"policies": ["random", "sap", Fragile(7)], "episodes": 12, "attack_evaluations": 0}
    here = benchmark(**options)
    monkeypatch.setattr(playing, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    assert benchmark(**options, workers=Backwards(2)) == here
    assert len(sent) > 1


def test_a_worker_that_dies_in_an_attack_costs_only_that_attack(tmp_path):
    class Deadly(Workers):
        def run(self, tasks):
            fatal = tuple(key for key in tasks if key.attacked == "sap")
            yield from ((key, task()) for key, task in tasks.items() if key not in fatal)
            if fatal:
                raise WorkerDiedError("it died", fatal)

    small = {"policies": ["sap", "sweep"], "episodes": 2, "attack_evaluations": 20}
    for results in (
        benchmark(**small, workers=Deadly()),
        run_suite(Suite(["TreeDefense-v0"], ["waves"], **small), tmp_path, Deadly()),
    ):
        assert [row["plays"] is None for row in results["rows"]] == [True, False]
        (failure,) = results["failures"]
        assert failure["message"].endswith("sap failed in the attack: it died")


def test_shielded_rows_carry_the_proof_and_count_what_was_overruled():
    proven = certify(Scenario()).ratio
    policies = {"idle": Script([]), "replan": "replan", "guard": "guard"}
    results = benchmark(policies=policies, shield=True, episodes=3, attack_evaluations=100)
    idle, _, guard = rows = results["rows"]
    assert [row["policy"] for row in rows] == ["shielded idle", "shielded replan", "guard"]
    assert all(row["worst_found"] <= row["proven"] == proven for row in rows)
    counts, shielded = np.zeros(2, int), shield(Script([]))
    for episode in draw_episodes(Scenario(), Poisson(), 100, Split.TEST, 0, 3):
        rollout(Scenario(), shielded, episode)
        counts += shielded.overruled, shielded.decisions
    assert [idle["overruled"], idle["decisions"]] == counts.tolist()
    assert (idle["overruled"] > 0, guard["overruled"]) == (True, None)
    assert verdicts.best_guarantee(results)[0] == "shielded replan"
    assert results["best_possible"]["text"].startswith(
        "the best possible ratio here is between 1.5"
    )


def test_only_a_guard_or_a_shield_waits_for_a_certificate(monkeypatch):
    def spy(scenario, search, progress):
        searched.append(search)
        return certify(scenario)

    searched = []
    monkeypatch.setattr("tree_defense_agents.benchmarking.guarantees.certify", spy)
    bare, _ = (
        benchmark(policies=[name], episodes=2, attack_evaluations=0) for name in ("sap", "guard")
    )
    assert searched == [False, True]
    assert (bare["rows"][0]["proven"], verdicts.best_guarantee(bare)[0]) == (None, "none")


def test_a_shielded_suite_has_each_presets_own_proof(tmp_path):
    presets = ["TreeDefense-v0", "TreeDefenseOpenGap-v0"]
    suite = Suite(presets, ["waves"], ["greedy"], 2, attack_evaluations=0, shield=True)
    assert [(row["policy"], row["proven"]) for row in run_suite(suite, tmp_path)["rows"]] == [
        ("shielded greedy", certify(Scenario(speed=speed)).ratio) for speed in ("1/4", "2/5")
    ]
    with pytest.raises(InputError, match="differs in shield"):
        run_suite(Suite(**vars(suite) | {"shield": False}), tmp_path)


def test_results_have_the_keys_that_their_types_name():
    results = benchmark(policies=["sap"], episodes=2, attack_evaluations=10)
    assert results.keys() == Results.__annotations__.keys()
    assert results["rows"][0].keys() == Row.__annotations__.keys()


def test_the_terminal_shows_only_what_is_there_within_80_columns(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    command = "benchmark --episodes 2 --jobs 1 --policy greedy --attack-evaluations"
    plain = cli(command, "0")
    assert not [word for word in ("worst found", "overruled", "≈", "[a, b]") if word in plain]
    full = cli(command, "50 --policy shield:policy=greedy --policy random --policy sap")
    assert all(word in full for word in ("worst found:", "overruled:", "≈:", "proven:"))
    assert max(map(len, full.splitlines())) <= 80
    assert "Best guarantee: shielded greedy." in full
    assert "Best under attack" not in full


def test_policies_left_out_for_one_reason_share_a_note():
    notes = ["a map note", "a map note", "ppo is left out: x", "robust is left out: x"]
    assert wording.notes({"notes": notes}) == ["a map note", "ppo and robust are left out: x"]


def test_no_finite_ratio_is_said_once_with_its_reason(cli):
    said = cli("benchmark --preset NoFiniteRatio --policy sap --episodes 2 --attack-evaluations 0")
    assert said.count("deterministic defender has a finite ratio") == 1
    assert "an intruder lives for 2 time units" in said

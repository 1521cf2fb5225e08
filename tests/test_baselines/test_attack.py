import math
import random
from fractions import Fraction
from itertools import combinations, product

import pytest

from helpers import Script, strict_json, tunnel_scenario
from tree_defense_baselines import (
    NotApplicableError,
    ScheduleClass,
    attack,
    certify,
    shield,
    stream_and_burst,
    three_intruders,
    two_intruders,
)
from tree_defense_baselines.adversaries import attack_stages
from tree_defense_baselines.adversaries.scoring import Scorer
from tree_defense_baselines.guarantees import round_up
from tree_defense_baselines.replan import Replan
from tree_defense_gym import (
    InputError,
    Scenario,
    Schedule,
    make_policy,
    ratio,
    rollout,
    solve_offline,
)
from tree_defense_gym.paper.bounds import paper_bounds

TINY = Fraction(1, 1000)


def ratio_of(scenario, policy, schedule):
    return ratio(
        solve_offline(scenario, schedule).captured, rollout(scenario, policy, schedule).captured
    )


def grid(theorem):
    """Scenarios in a theorem's regime, on and next to each of its boundaries."""
    for d, branching, dt in product(range(2, 8), (2, 3), (1, "1/2")):
        for rho in range(1, d):
            edges = [Fraction(d - rho, x) for x in (2 * rho, d + rho, d + 3 * rho)] + [
                Fraction(1, 3),
                Fraction(9, 10),
            ]
            for speed in {edge + k * TINY for edge in edges for k in (-1, 0, 1)}:
                scenario = Scenario(d, branching, rho, speed, dt) if speed < 1 else None
                if scenario and any(
                    b.applies and b.theorem == theorem for b in paper_bounds(scenario)
                ):
                    yield scenario


class Camper(Script):
    """Waits at the very leaf that a construction would pick if it did not look."""

    def act(self, view):
        return view.toward(view.scenario.tree.leaf_vertex(0))


def defenders(scenario):
    cass = [f"cass:sweep_depth={s}" for s in range(1, scenario.perimeter_depth + 1)]
    agents = ["ppo", "robust"] * (scenario.branching == 2)
    return ["sweep", "sap", "greedy", "replan", *cass, *agents, Camper([])]


@pytest.mark.parametrize(
    ("theorem", "construct", "least"),
    [
        ("III.1", lambda *a: stream_and_burst(*a, c=7.5), 8),
        ("III.2", two_intruders, 2),
        ("III.3", three_intruders, 1.5),
    ],
)
def test_the_papers_constructions_force_their_ratios(theorem, construct, least):
    scenarios = list(grid(theorem))
    assert len(scenarios) > 40
    for scenario in scenarios:
        for policy in defenders(scenario):
            assert ratio_of(scenario, policy, construct(scenario, policy)) >= least, (
                scenario,
                policy,
            )


@pytest.mark.parametrize("construct", [stream_and_burst, two_intruders, three_intruders])
def test_outside_its_regime_a_construction_says_why(construct):
    with pytest.raises(NotApplicableError, match=r"it needs .*speed"):
        construct(Scenario(), "sap")
    with pytest.raises(NotApplicableError, match="full trees"):
        construct(tunnel_scenario(), "sap")


def test_finds_that_sap_breaks_its_bound_with_a_minimal_schedule():
    found = attack(Scenario(), "sap")
    assert found.ratio == ratio_of(Scenario(), "sap", found.schedule) >= 3.5
    assert max(release.count for release in found.schedule) <= 100
    for fewer in combinations(found.schedule, len(found.schedule) - 1):
        assert ratio_of(Scenario(), "sap", fewer) < found.ratio


def test_finds_the_intruder_that_sweep_loses():
    found = attack(Scenario(6, 2, 1, "5/247"), "sweep", evaluations=3000)
    assert (found.captured, found.optimum, len(found.schedule)) == (0, 1, 1)


def test_finds_nothing_where_there_is_nothing():
    assert attack(Scenario(2, 2, 1, "1/11"), "sweep", evaluations=500).ratio == 1


@pytest.mark.parametrize("method", ["anneal", "genetic", "niches", "mixed"])
def test_a_seed_and_a_budget_fix_the_result(method):
    first, again, other = (
        attack(Scenario(), "ppo", seed=s, evaluations=4000, method=method) for s in (1, 1, 2)
    )
    assert first == again != other
    assert first.evaluations == 4000
    assert first.ratio > 1.5


def test_seconds_end_a_search_that_has_no_other_limit():
    shares = []
    attack(Scenario(), "sap", seconds=0.3, progress=lambda share, worst: shares.append(share))
    assert shares[-1] == 1


def test_exhaustive_search_equals_a_plain_loop():
    scenario, schedules = (
        Scenario(2, 2, 1, "1/6"),
        ScheduleClass(2, until=3, step=1.5, counts=(1, 3)),
    )
    slots = list(product((0, 1.5, 3), range(4)))
    every = [
        Schedule([(*slot, count) for slot, count in zip(chosen, counts, strict=True)])
        for n in (1, 2)
        for chosen in combinations(slots, n)
        for counts in product((1, 3), repeat=n)
    ]
    found = attack(scenario, "sap", exhaustive=schedules)
    assert found.ratio == max(ratio_of(scenario, "sap", schedule) for schedule in every) > 1
    assert (found.evaluations, found.exhausted) == (len(every), str(schedules))
    assert attack(scenario, "sap", exhaustive=schedules, evaluations=5).exhausted is None
    with pytest.raises(InputError, match="fewer releases"):
        attack(scenario, "sap", exhaustive=ScheduleClass(5, until=1000))


def test_a_stochastic_policy_is_scored_by_its_expectation():
    class Coin:
        """Guards one side or the other, and does not say that it is stochastic."""

        random = random.Random(0)

        def reset(self, scenario):
            self.post = 1 + (self.random.random() < 0.5)

        def act(self, view):
            return view.toward(self.post)

    found = attack(Scenario(speed="2/3"), Coin(), evaluations=2000)
    assert found.stochastic
    assert not found.found_by.startswith("Theorem")
    assert found.captured == pytest.approx(found.schedule.total / 2, rel=0.15)
    with pytest.raises(NotApplicableError, match="deterministic"):
        two_intruders(Scenario(speed="2/3"), "random")


def test_a_subclass_is_attacked_through_its_own_act():
    class Asleep(Replan):
        def act(self, view):
            return 0

    assert attack(Scenario(), Asleep(), evaluations=50).ratio == math.inf


def test_the_robust_agent_is_harder_to_beat_than_the_others_but_has_no_proof():
    robust, ppo = (attack(Scenario(), name, evaluations=20_000) for name in ("robust", "ppo"))
    assert 1.5 <= robust.ratio < ppo.ratio
    assert robust.proven is None


def test_a_slow_compiled_policy_gets_the_default_plays_of_a_python_one():
    def plays(policy):
        return attack_stages._default_evaluations(Scorer(Scenario(), make_policy(policy), 0))

    slow = Replan()
    slow.slow = True
    assert plays(slow) == plays(shield(slow)) == plays("sap") < plays(shield("replan"))


def test_the_limit_games_strategy_is_tried_before_any_search():
    found = attack(Scenario(), "replan", evaluations=1)
    assert (found.ratio, found.found_by) == (1.5, "the limit game")
    no_finite_ratio = attack(Scenario(speed="3/4"), "greedy", evaluations=1, max_burst=40)
    assert no_finite_ratio.ratio >= 40
    assert max(release.count for release in no_finite_ratio.schedule) <= 40


@pytest.mark.parametrize("speed", ["1/4", "2/3"])
def test_a_shielded_policy_that_does_nothing_is_driven_to_its_bound(speed):
    scenario = Scenario(speed=speed)
    found = attack(scenario, shield(Script([])), evaluations=1500)
    assert found.proven == certify(scenario).ratio
    assert 0.99 * found.proven <= found.ratio <= found.proven
    assert 0 < found.overruled <= found.decisions


def test_passing_a_proven_ratio_is_an_error_that_keeps_the_schedule(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(attack_stages, "proven_ratio", lambda policy, scenario: 1.4)
    error = cli("attack --policy replan --evaluations 1 --out worst.csv", status=1)
    assert "A PROVEN RATIO WAS PASSED: 1.5 against 1.4" in error
    assert ratio_of(Scenario(), "replan", Schedule.load(tmp_path / "worst.csv")) == 1.5


def test_the_command_shields_a_policy_and_fits_80_columns(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    words, proven = "attack --policy ppo --shield --evaluations 3000", certify(Scenario()).ratio
    found, text = strict_json(cli(words, "--json")), cli(words)
    assert found["ratio"] <= found["proven"] == proven
    assert f"at most {round_up(proven)}" in text
    assert f"overruled {found['overruled']} of {found['decisions']} decisions" in text
    assert "3,000 plays" in text
    assert max(map(len, text.splitlines())) <= 80

"""Try a user's policy for the faults that would crash a long run or spoil its numbers."""

import copy
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from tree_defense_gym.errors import InputError, InputWarning
from tree_defense_gym.policies.compiled import CompiledPolicy
from tree_defense_gym.policies.interface import (
    Policy,
    PolicyError,
    fitted,
    is_stochastic,
    make_policy,
    name_of,
    plays_team,
    policy_lock,
)
from tree_defense_gym.policies.play import begin, decide, play
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, to_records
from tree_defense_gym.support.size_limits import MAX_COUNT
from tree_defense_gym.team_episode import start_episode

Places = list[tuple[int, float]]
"""Each defender's vertex and depth."""

_SEED = 1


def check_policy(policy: Any, scenario: Scenario | None = None) -> None:
    """Play a policy on awkward schedules, and raise an `InputError` at its first fault.

    It must return an action at every decision, and play a schedule the same way whatever it played
    before and whatever its copies are playing. This says nothing of how well it defends.

    Args:
        policy: Anything that `make_policy` takes.
        scenario: The one to check. By default, the default scenario and four others: a finer dt,
            three branches, intruders that cannot all be reached, and a map. A policy with
            `act_team` gets four teams of two or three, and without `act` only those. A policy may
            decline any of them by raising an `InputError` from `reset`. On a team's scenario, one
            that has only `act` is checked as it plays there: by zones.
    """
    if not isinstance(scenario, Scenario | None):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}")
    defender = make_policy(policy)
    if is_stochastic(defender) and not callable(getattr(defender, "seed", None)):
        raise PolicyError(
            f"policy {name_of(defender)} is stochastic but has no method seed(seed), so its "
            "results cannot be repeated; add one that restarts its random generator"
        )
    with policy_lock(defender):
        for each in _accepted(defender, _scenarios(defender) if scenario is None else [scenario]):
            try:
                _check_on(each, fitted(defender, each))
            except PolicyError as fault:
                raise PolicyError(f"on [{each}], {fault}", fault.schedule) from fault.__cause__


def _scenarios(policy: Policy) -> list[Scenario]:
    import networkx as nx

    # Uneven edges, a vertex with one child, and a dead end inside the perimeter.
    edges = [(0, 1, 2), (0, 2, 3), (0, 3, 1), (1, 4, 2), (1, 5, 3), (2, 6, 1)]
    graph = nx.Graph([(one, other, {"length": length}) for one, other, length in edges])
    uneven = Scenario.from_graph(graph, root=0, perimeter_depth=2, speed="1/12")
    alone = [
        Scenario(),
        Scenario(2, speed="1/11", dt="1/2"),
        Scenario(branching=3, speed="2/5"),
        Scenario(perimeter_depth=2, speed="1/2"),
        uneven,
    ]
    teams = [
        Scenario(3, 2, 2, "1/3", defenders=2),
        Scenario(3, 2, 2, "1/2", dt="1/2", defenders=3),
        Scenario(2, 3, speed="2/5", starts=[12, 1]),  # at a leaf, and in each other's half
        uneven.with_team(3),  # more defenders than gates
    ]
    return alone * hasattr(policy, "act") + teams * plays_team(policy)


def _accepted(policy: Policy, scenarios: list[Scenario]) -> Iterator[Scenario]:
    """Those that the policy does not decline. Declining all of them is an error."""
    refusals = []
    for scenario in scenarios:
        try:
            empty = start_episode(scenario, to_records(scenario, Schedule()))
            begin(fitted(policy, scenario), empty)
        except PolicyError:
            pass  # a fault, which the check will meet again and report
        except InputError as refusal:
            refusals.append(refusal)
            continue
        yield scenario
    if len(refusals) == len(scenarios):
        raise refusals[0]


def _schedules(scenario: Scenario) -> list[Schedule]:
    """Simplest first, so that a fault is shown on a short one."""
    last, life, rng = scenario.leaves - 1, scenario.lifetime, np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 3 * life, 30)).round(2).tolist()
    return [
        Schedule([(0, 0)]),
        Schedule([(life + 0.3, last)]),  # after a wait with nobody in sight, between decisions
        Schedule([(1, 0, 2), (1, last, 2), (1, last, 2)]),  # ties
        Schedule([(0, last), (0.5, 0, MAX_COUNT), (2 * life, last // 2)]),
        Schedule([(time, rng.integers(last + 1), rng.integers(1, 9)) for time in times]),
    ]


def _check_on(scenario: Scenario, policy: Policy) -> None:
    schedules = _schedules(scenario)
    routes = [_route(scenario, policy, schedule) for schedule in schedules]
    crowd = schedules[-1]
    for schedule, route in zip(schedules, routes, strict=True):
        # An environment may be reset in mid-episode, with plans half carried out.
        for _ in zip(range(len(routes[-1]) // 3), _steps(scenario, policy, crowd), strict=False):
            pass
        if (again := _route(scenario, policy, schedule)) != route:
            fix = (
                "make seed(seed) restart every random generator that it uses"
                if is_stochastic(policy)
                else "if it uses randomness, give it `stochastic = True` and a method seed(seed)"
            )
            raise PolicyError(
                f"policy {name_of(policy)} played one schedule in two ways, which part at time "
                f"{_parting(route, again) * scenario.dt:g}; make reset forget the last episode, "
                f"or {fix}",
                schedule,
            )
    _check_copies(scenario, policy, crowd, routes[-1])
    if isinstance(policy, CompiledPolicy) and policy.plays_compiled and not is_stochastic(policy):
        for schedule in schedules:
            _check_compiled(scenario, policy, schedule)


def _check_copies(
    scenario: Scenario, policy: Policy, schedule: Schedule, route: list[Places]
) -> None:
    """Workers are sent a pickle, and each adversary environment plays a deep copy."""
    import cloudpickle

    try:
        sent, twin = cloudpickle.loads(cloudpickle.dumps(policy)), copy.deepcopy(policy)
    except Exception as error:
        warnings.warn(
            f"policy {name_of(policy)} cannot be copied ({type(error).__name__}: {error}), so it "
            "runs only with --jobs 1, and not in TreeDefenseAdversary-v0; leave what cannot be "
            "pickled out of its __getstate__",
            InputWarning,
            stacklevel=4,
        )
        return
    if any(_route(scenario, each, schedule) != route for each in (sent, twin)):
        raise PolicyError(
            f"a copy of policy {name_of(policy)} plays differently, as it would on a worker; "
            "make pickling and copy.deepcopy keep all its settings",
            schedule,
        )
    mirrored = Schedule([(t, scenario.leaves - 1 - int(leaf), n) for t, leaf, n in schedule])
    together = zip(
        _steps(scenario, policy, schedule), _steps(scenario, twin, mirrored), strict=False
    )
    if any(place != alone for (place, _), alone in zip(together, route, strict=False)):
        raise PolicyError(
            f"policy {name_of(policy)} plays differently while a copy of it is playing; keep its "
            "memory and its random generator on self, not in its class or in a global",
            schedule,
        )


def _check_compiled(scenario: Scenario, policy: CompiledPolicy, schedule: Schedule) -> None:
    stepped, whole = to_records(scenario, schedule), to_records(scenario, schedule)
    play(scenario, policy, stepped, _SEED)
    policy.play_rows(scenario, whole[None], np.array([len(whole)], np.int64))
    fates = (releases["captured_at"][releases["index"].argsort()] for releases in (stepped, whole))
    if not np.array_equal(next(fates), next(fates), equal_nan=True):
        raise PolicyError(
            f"policy {name_of(policy)} plays differently in compiled code than through act; its "
            "decision may read only the live releases, and if it remembers earlier decisions, "
            "act must keep that memory too",
            schedule,
        )


def _steps(scenario: Scenario, policy: Policy, schedule: Schedule) -> Iterator[Places]:
    episode = start_episode(scenario, to_records(scenario, schedule))
    begin(policy, episode, _SEED)
    while not episode.over:
        episode.advance(decide(policy, episode))
        yield episode.places()


def _route(scenario: Scenario, policy: Policy, schedule: Schedule) -> list[Places]:
    return list(_steps(scenario, policy, schedule))


def _parting(one: list[Places], other: list[Places]) -> int:
    """The first step at which two routes differ."""
    return next(i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)

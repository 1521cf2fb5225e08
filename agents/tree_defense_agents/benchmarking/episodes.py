"""Play every policy through the test episodes."""

import math
import pickle
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import cloudpickle
import numpy as np

from tree_defense_agents.benchmarking.failures import failure_of
from tree_defense_agents.benchmarking.schema import Failure
from tree_defense_agents.parallel import Workers
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_baselines import Shield
from tree_defense_gym import Policy, Scenario, Schedule, solve_offline
from tree_defense_gym.toolkit import PolicyError, checked_rollout, fitted, policy_lock

Runs = Mapping[str, Sequence[Policy]]
"""Policies by name. Several under one name are training seeds of one method."""

_WORTH_WORKERS = 8.0  # seconds of work left; starting workers takes a few
_BATCH_SECONDS = 2.0


@dataclass(frozen=True)
class Played:
    """One episode's counts."""

    optimum: int
    upper_bound: int
    captured: dict[str, list[int]]
    overruled: dict[str, tuple[int, int]]
    """For each shielded policy: the decisions overruled, and all decisions."""
    failures: list[Failure]


def play_episodes(
    scenario: Scenario,
    runs: Runs,
    numbered: Iterable[tuple[int, Schedule]],
    seed: int,
    budget: int,
) -> Iterator[Played]:
    """Each episode in turn. A policy that fails sits out the rest."""
    playing = {name: [fitted(policy, scenario) for policy in runs[name]] for name in runs}
    for index, episode in numbered:
        best = solve_offline(scenario, episode, budget=budget)
        played = Played(best.captured, best.upper_bound, {}, {}, [])
        for name in list(playing):
            try:
                _play(scenario, name, playing[name], episode, policy_seed(seed, index), played)
            except PolicyError as error:
                played.failures.append(failure_of(name, "episodes", error, f"episode {index}"))
                del playing[name]
        yield played
        if not playing:
            return


def share_episodes(
    scenario: Scenario,
    runs: Runs,
    episodes: Sequence[Schedule],
    seed: int,
    budget: int,
    workers: Workers,
) -> Iterator[Played]:
    """`play_episodes`, handing the rest to the workers once that proves worth starting them."""
    numbered, playing, began = list(enumerate(episodes)), dict(runs), 0.0
    may_share = workers.jobs > 1 or workers.cluster is not None
    for index, played in enumerate(play_episodes(scenario, runs, numbered, seed, budget)):
        yield played
        playing = {name: playing[name] for name in played.captured}
        began = began or time.monotonic()  # the first episode also pays for compiling
        spent, left = time.monotonic() - began, len(episodes) - index - 1
        slow = index > 0 and spent > 0.5 and spent / index * left > _WORTH_WORKERS
        if slow and playing and may_share and (may_share := _can_be_sent(playing)):
            break
    else:
        return
    rest, size = numbered[index + 1 :], math.ceil(_BATCH_SECONDS * index / spent)
    batches = {
        number: partial(_play_batch, scenario, playing, rest[start : start + size], seed, budget)
        for number, start in enumerate(range(0, len(rest), size))
    }
    # In order, so that a run that is cut short equals one that asked for fewer episodes.
    early, due = {}, 0
    for number, batch in workers.run(batches):
        early[number] = batch
        while due in early:
            yield from early.pop(due)
            due += 1


def policy_seed(seed: int, index: int) -> int:
    """A stochastic policy's seed for an episode, in the 32 bits that every generator accepts."""
    entropy = [episode_seed(Split.TEST, seed, index), 6]
    return int(np.random.SeedSequence(entropy).generate_state(1)[0])


def _play(
    scenario: Scenario,
    name: str,
    policies: Sequence[Policy],
    episode: Schedule,
    seed: int,
    played: Played,
) -> None:
    captured, overruled, decisions = [], 0, 0
    for policy in policies:
        with policy_lock(policy):
            captured.append(checked_rollout(scenario, policy, episode, seed=seed).captured)
            if isinstance(policy, Shield):
                overruled, decisions = overruled + policy.overruled, decisions + policy.decisions
    played.captured[name] = captured
    if isinstance(policies[0], Shield):
        played.overruled[name] = (overruled, decisions)


def _play_batch(
    scenario: Scenario, runs: Runs, numbered: list[tuple[int, Schedule]], seed: int, budget: int
) -> list[Played]:
    return list(play_episodes(scenario, runs, numbered, seed, budget))


def _can_be_sent(runs: Runs) -> bool:
    try:
        cloudpickle.dumps(runs)
    except (TypeError, pickle.PicklingError):
        return False
    return True

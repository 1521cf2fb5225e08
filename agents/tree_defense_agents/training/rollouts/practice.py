"""Play a network through episodes, and find out what other actions would have been worth."""

import math
from typing import NamedTuple

import numpy as np

from tree_defense_agents.agent import Agent
from tree_defense_agents.any_tree_network.compiled import NEVER, MessageNetwork
from tree_defense_agents.training.teacher import Teacher, label, new_teacher
from tree_defense_baselines.toolkit import Schedules, place_key, scramble
from tree_defense_gym import Scenario
from tree_defense_gym.compiled import (
    RELEASE,
    STATE,
    Array,
    Record,
    World,
    begin,
    copy_present,
    copy_release,
    decide_once,
    inline,
    is_over,
    is_reachable,
    kernel,
    listed,
    record,
    step,
)

CURIOSITY = 0.1
"""How often a clear decision becomes a lesson, as a share of how often a close call does."""

_RANDOMNESS = 0.3  # actions are drawn from the softmax of their scores over this
_LEAST_TRUST = 0.05  # so that neither teacher leaves any kind of decision wholly to the other
_LONGEST = 20_000  # decisions of an episode that are learned from

# A decision of the episode as first played, with what followed it: the intruders `given_up` so
# far, and a `key` of the defender's place and the reachable releases. `lesson` is -1 for none.
_STEP = record(action="i8", other="i8", lesson="i8", given_up="i8", key="i8")


class Lessons(NamedTuple):
    """For some decisions: what was seen, how the network scored each action, and its cost.

    A cost is a number of intruders, and only differences matter. It is NaN if it is not known.
    """

    observations: Array
    scores: Array
    costs: Array


class _Desk(NamedTuple):
    """Scratch space: an episode as first played, its replay, and a twin that departs from it."""

    states: Array
    releases: Array
    steps: Array
    noise: Array
    """Gumbel noise for each decision and action. Adding it to scores samples their softmax."""
    chances: Array


def ask_planner(
    scenario: Scenario,
    agent: Agent,
    schedules: Schedules,
    decisions: int,
    rng: np.random.Generator,
    discount: float,
    width: int,
    crowd: float = 0.0,
) -> Lessons:
    """Lessons in which the planner values every action.

    The schedules are used up, and play stops after `decisions`. `discount` and `width` are as
    in `Replan`. Decisions with fewer targets than `crowd` are mostly passed over. There it matters
    most where the next intruder will appear, and the planner ignores that.
    """
    network, desk, lessons = _prepare(scenario, agent, schedules, decisions, rng)
    teacher = new_teacher(scenario, schedules, discount, width)
    filled = _play_asking(scenario.world, schedules, network, desk, teacher, crowd, lessons)
    return Lessons(*(column[:filled] for column in lessons))


def try_other_actions(
    scenario: Scenario,
    agent: Agent,
    schedules: Schedules,
    decisions: int,
    rng: np.random.Generator,
    crowd: float = math.inf,
) -> Lessons:
    """As `ask_planner`, but each lesson compares two actions by playing on after both.

    Both plays meet the same future releases, so luck mostly cancels. Once they stand in one place
    with the same releases in reach, they can differ no more, and the comparison ends.
    Decisions with more targets than `crowd` are mostly passed over. There the plays stay apart
    for long, and which does better is mostly chance.
    """
    network, desk, lessons = _prepare(scenario, agent, schedules, decisions, rng)
    patience = (scenario.lifetime + scenario.depth) * scenario.steps_per_unit
    filled = _play_twice(scenario.world, schedules, network, desk, patience, crowd, lessons)
    return Lessons(*(column[:filled] for column in lessons))


def _prepare(
    scenario: Scenario, agent: Agent, schedules: Schedules, decisions: int, rng: np.random.Generator
) -> tuple[MessageNetwork, _Desk, Lessons]:
    network, room = agent.memory(scenario, agent.rows), min(decisions, _LONGEST)
    assert isinstance(network, MessageNetwork)
    actions = len(network.scores)
    desk = _Desk(
        np.zeros(3, STATE),
        np.zeros((2, schedules.releases.shape[1]), RELEASE),
        np.zeros(room, _STEP),
        rng.gumbel(size=(room, actions)),
        rng.random(room),
    )
    lessons = Lessons(
        np.empty((room, len(network.seen)), np.float32),
        np.empty((room, actions), np.float32),
        np.full((room, actions), np.nan, np.float32),
    )
    return network, desk, lessons


@kernel
def _play_asking(
    world: World,
    schedules: Schedules,
    network: MessageNetwork,
    desk: _Desk,
    teacher: Teacher,
    crowd: float,
    lessons: Lessons,
) -> int:
    state, filled, played = desk.states[0], 0, 0
    for source in range(len(schedules.sizes)):
        row = schedules.releases[source]
        begin(world, state, row, schedules.sizes[source], 0.0)
        while not is_over(state) and played < len(desk.steps):
            decide_once(world, desk.states, row, network)
            trust = max(_crowding(network.seen, crowd), _LEAST_TRUST)
            if _is_of_interest(network.scores, desk.chances[played] / trust, 3.0):
                _note(network, lessons, filled)
                costs, down = lessons.costs[filled], int(network.seen[listed.WIDEST_WAY])
                for action in range(len(costs)):
                    costs[action] = 0 if network.scores[action] > NEVER else np.nan
                label(world, state, row, teacher, down, costs)
                filled += 1
            step(world, state, row, _sample(network.scores, desk.noise[played], _RANDOMNESS, -1))
            played += 1
    return filled


@kernel
def _play_twice(
    world: World,
    schedules: Schedules,
    network: MessageNetwork,
    desk: _Desk,
    patience: float,
    crowd: float,
    lessons: Lessons,
) -> int:
    state, replay, filled, played = desk.states[0], desk.states[1], 0, 0
    for source in range(len(schedules.sizes)):
        row, size, first = schedules.releases[source], schedules.sizes[source], played
        for i in range(size):
            copy_release(row[i], desk.releases[0, i])
        begin(world, state, row, size, 0.0)
        while not is_over(state) and played < len(desk.steps):
            now = desk.steps[played]
            decide_once(world, desk.states, row, network)
            now.action = _sample(network.scores, desk.noise[played], _RANDOMNESS, -1)
            now.other = _sample(network.scores, desk.noise[played], 2.0, now.action)
            now.lesson = -1
            trust = max(1 - _crowding(network.seen, crowd), _LEAST_TRUST)
            if _is_of_interest(network.scores, desk.chances[played] / trust, 2.0):
                _note(network, lessons, filled)
                now.lesson, filled = filled, filled + 1
            step(world, state, row, now.action)
            now.given_up, now.key = _standing(world, state, row)
            played += 1

        begin(world, replay, desk.releases[0], size, 0.0)
        for at in range(first, played):
            now = desk.steps[at]
            if now.lesson >= 0:
                cost = _depart(world, network, desk, at, played, is_over(state), patience)
                lessons.costs[now.lesson, now.action] = 0.0
                lessons.costs[now.lesson, now.other] = cost
            step(world, replay, desk.releases[0], now.action)
    return filled


@inline
def _depart(
    world: World,
    network: MessageNetwork,
    desk: _Desk,
    start: int,
    end: int,
    ended: bool,
    patience: float,
) -> float:
    """How many more intruders the replay gives up if it takes the other action at `start`.

    Differences count in full for `patience` decisions, and fade out over as many more.
    """
    replay, twin, row = desk.states[1], desk.states[2], desk.releases[1]
    copy_present(replay, desk.releases[0], twin, row)
    for i in range(replay.first_pending, replay.size):
        copy_release(desk.releases[0, i], row[twin.size])
        twin.size += 1
    twin.lost, action, cost, behind = replay.lost, desk.steps[start].other, 0.0, 0
    for at in range(start, start + int(2 * patience)):
        step(world, twin, row, action)
        first_time = desk.steps[min(at, end - 1)]
        given_up, key = _standing(world, twin, row)
        cost += (given_up - first_time.given_up - behind) * min(2 - (at - start) / patience, 1.0)
        behind = given_up - first_time.given_up
        if (key == first_time.key and at < end) or (at + 1 >= end and (is_over(twin) or not ended)):
            break
        decide_once(world, desk.states[2:], row, network)
        action = _sample(network.scores, desk.noise[(at + 1) % len(desk.noise)], _RANDOMNESS, -1)
    return cost


@inline
def _standing(world: World, state: Record, releases: Array) -> tuple[int, int]:
    """The intruders lost or out of reach, and a hash of all that the network acts on."""
    given_up, key = state.lost, place_key(state)
    for i in range(state.first_live, state.first_pending):
        if is_reachable(world, state, releases[i]):
            key ^= scramble(releases[i].index + 1)
        else:
            given_up += releases[i].count
    return given_up, key


@inline
def _crowding(seen: Array, crowd: float) -> float:
    """Rises from 0 to 1 with the number of targets, and is 1/2 at `crowd`."""
    targets = 0.0
    for at in range(listed.HEADER + listed.REACHABLE, len(seen), listed.COLUMNS):
        targets += seen[at]
    return targets**2 / (targets**2 + crowd**2) if crowd else 1.0


@inline
def _is_of_interest(scores: Array, chance: float, breadth: float) -> bool:
    """Whether to learn from a decision: the likelier, the closer its best two actions are."""
    best = second = NEVER
    for score in scores:
        best, second = max(best, score), max(second, min(best, score))
    closeness = math.cosh(min((best - second) / breadth, 20.0)) ** -2
    return second > NEVER and chance < max(closeness, CURIOSITY)


@inline
def _sample(scores: Array, noise: Array, randomness: float, other_than: int) -> int:
    """The action with the best noisy score, or -1 if there is none."""
    chosen, best = -1, NEVER / 2
    for action in range(len(scores)):
        score = scores[action] + randomness * noise[action]
        if action != other_than and score > best:
            chosen, best = action, score
    return chosen


@inline
def _note(network: MessageNetwork, lessons: Lessons, row: int) -> None:
    for i in range(len(network.seen)):
        lessons.observations[row, i] = network.seen[i]
    for action in range(len(network.scores)):
        lessons.scores[row, action] = network.scores[action]

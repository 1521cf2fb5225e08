"""Play a network through episodes, and find out what other actions would have been worth."""

import math
from typing import NamedTuple

import numpy as np

from tree_defense_agents.agent import Agent
from tree_defense_agents.any_tree_network.compiled import (
    NEVER,
    MessageNetwork,
    best_action,
    score_actions,
)
from tree_defense_agents.any_tree_network.teammates import Teammates, look, new_teammates
from tree_defense_agents.training.teacher import (
    Teacher,
    TeamTeacher,
    label,
    new_teacher,
    new_team_teacher,
    team_cost,
    toward_post,
)
from tree_defense_baselines.toolkit import Schedules, place_key, scramble
from tree_defense_gym import Scenario
from tree_defense_gym.compiled import (
    RELEASE,
    STATE,
    Array,
    World,
    begin_team,
    copy_present,
    copy_release,
    inline,
    is_over,
    is_reachable,
    kernel,
    listed,
    record,
    step_team,
)

CURIOSITY = 0.1
"""How often a clear decision becomes a lesson, as a share of how often a close call does."""

_RANDOMNESS = 0.3  # actions are drawn from the softmax of their scores over this
_LEAST_TRUST = 0.05  # so that neither teacher leaves any kind of decision wholly to the other
_LONGEST = 20_000  # decisions of an episode that are learned from

# A defender's decision in the episode as first played. `lesson` is -1 for none.
_CHOICE = record(action="i8", other="i8", lesson="i8")

# What followed a step: the intruders `given_up` so far, and a `key` of the defenders' places and
# the reachable releases.
_OUTCOME = record(given_up="i8", key="i8")


class Lessons(NamedTuple):
    """For some decisions: what was seen, how the network scored each action, and its cost.

    A cost is a number of intruders, and only differences matter. It is NaN if it is not known.
    """

    observations: Array
    scores: Array
    costs: Array


class _Desk(NamedTuple):
    """Scratch space: an episode, and a twin that departs from it. One defender is a team of one."""

    starts: Array
    states: Array
    releases: Array
    actions: Array
    choices: Array
    outcomes: Array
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

    Play stops after `decisions`. `discount` and `width` are as in `Replan`. Decisions with fewer
    targets than `crowd` are mostly passed over. There it matters most where the next intruder will
    appear, and the planner ignores that.
    """
    network, mates, desk, lessons = _prepare(scenario, agent, schedules, decisions, rng)
    alone = new_teacher(scenario, schedules, discount, width) if mates is None else None
    team = None if mates is None else new_team_teacher(scenario, schedules, discount, width)
    world = scenario.world
    filled = _play_asking(world, schedules, network, mates, desk, alone, team, crowd, lessons)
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
    network, mates, desk, lessons = _prepare(scenario, agent, schedules, decisions, rng)
    patience = (scenario.lifetime + scenario.depth) * scenario.steps_per_unit
    filled = _play_twice(scenario.world, schedules, network, mates, desk, patience, crowd, lessons)
    return Lessons(*(column[:filled] for column in lessons))


def _prepare(
    scenario: Scenario, agent: Agent, schedules: Schedules, decisions: int, rng: np.random.Generator
) -> tuple[MessageNetwork, Teammates | None, _Desk, Lessons]:
    team, releases = scenario.defenders, schedules.releases.shape[1]
    network, room = agent.memory(scenario.alone(0), agent.rows), min(decisions, _LONGEST)
    assert isinstance(network, MessageNetwork)
    actions, steps = len(network.scores), max(room // team, 1)
    desk = _Desk(
        np.array(scenario.starts),
        np.zeros((2, team), STATE),
        np.zeros((2, team, releases), RELEASE),
        np.zeros(team, np.int64),
        np.zeros((steps, team), _CHOICE),
        np.zeros(steps, _OUTCOME),
        rng.gumbel(size=(steps, team, actions)),
        rng.random((steps, team)),
    )
    lessons = Lessons(
        np.empty((steps * team, len(network.seen)), np.float32),
        np.empty((steps * team, actions), np.float32),
        np.full((steps * team, actions), np.nan, np.float32),
    )
    return network, new_teammates(scenario, releases) if team > 1 else None, desk, lessons


@kernel
def _play_asking(
    world: World,
    schedules: Schedules,
    network: MessageNetwork,
    mates: Teammates | None,
    desk: _Desk,
    teacher: Teacher | None,
    team_teacher: TeamTeacher | None,
    crowd: float,
    lessons: Lessons,
) -> int:
    states, rows, filled, played = desk.states[0], desk.releases[0], 0, 0
    for source in range(len(schedules.sizes)):
        _begin(world, schedules, source, desk)
        while not is_over(states[0]) and played < len(desk.choices):
            for m in range(len(states)):
                _consider(world, states, rows, desk.actions, m, network, mates)
                chosen = _sample(network.scores, desk.noise[played, m], _RANDOMNESS, -1)
                trust = max(_crowding(network, crowd), _LEAST_TRUST)
                if _is_of_interest(network.scores, desk.chances[played, m] / trust, 3.0):
                    _note(network, lessons, filled)
                    costs = lessons.costs[filled]
                    for action in range(len(costs)):
                        costs[action] = 0 if network.scores[action] > NEVER else np.nan
                    if teacher is not None:
                        home = toward_post(world, states[m], int(network.seen[listed.WIDEST_WAY]))
                        label(world, states[m], rows[m], teacher, home, costs)
                    if team_teacher is not None:
                        _label_turn(world, network, mates, desk, played, m, team_teacher, costs)
                    filled += 1
                desk.actions[m] = chosen
            step_team(world, states, rows, desk.actions)
            played += 1
    return filled


@kernel
def _play_twice(
    world: World,
    schedules: Schedules,
    network: MessageNetwork,
    mates: Teammates | None,
    desk: _Desk,
    patience: float,
    crowd: float,
    lessons: Lessons,
) -> int:
    states, rows, filled, played = desk.states[0], desk.releases[0], 0, 0
    for source in range(len(schedules.sizes)):
        first = played
        _begin(world, schedules, source, desk)
        while not is_over(states[0]) and played < len(desk.choices):
            for m in range(len(states)):
                now, noise = desk.choices[played, m], desk.noise[played, m]
                _consider(world, states, rows, desk.actions, m, network, mates)
                now.action = desk.actions[m] = _sample(network.scores, noise, _RANDOMNESS, -1)
                now.other, now.lesson = _sample(network.scores, noise, 2.0, now.action), -1
                trust = max(1 - _crowding(network, crowd), _LEAST_TRUST)
                if _is_of_interest(network.scores, desk.chances[played, m] / trust, 2.0):
                    _note(network, lessons, filled)
                    now.lesson, filled = filled, filled + 1
            step_team(world, states, rows, desk.actions)
            outcome = desk.outcomes[played]
            outcome.given_up, outcome.key = _standing(world, states, rows)
            played += 1

        ended = is_over(states[0])
        _begin(world, schedules, source, desk)
        for at in range(first, played):
            for m in range(len(states)):
                now = desk.choices[at, m]
                if now.lesson >= 0:
                    cost = _depart(world, network, mates, desk, at, m, played, ended, patience)
                    lessons.costs[now.lesson, now.action] = 0.0
                    lessons.costs[now.lesson, now.other] = cost
            for m in range(len(states)):
                desk.actions[m] = desk.choices[at, m].action
            step_team(world, states, rows, desk.actions)
    return filled


@inline
def _begin(world: World, schedules: Schedules, source: int, desk: _Desk) -> None:
    for i in range(schedules.sizes[source]):
        copy_release(schedules.releases[source, i], desk.releases[0, 0, i])
    begin_team(world, desk.starts, desk.states[0], desk.releases[0], schedules.sizes[source], 0.0)


@inline
def _consider(
    world: World,
    states: Array,
    rows: Array,
    actions: Array,
    m: int,
    network: MessageNetwork,
    mates: Teammates | None,
) -> None:
    """Score defender m's actions."""
    if mates is None:
        best_action(world, states, rows[0], network)
        return
    look(world, states, rows, actions, m, mates, network.seen)
    score_actions(network)


@inline
def _label_turn(
    world: World,
    network: MessageNetwork,
    mates: Teammates | None,
    desk: _Desk,
    at: int,
    defender: int,
    teacher: TeamTeacher,
    costs: Array,
) -> None:
    """Fill in each cost that is not NaN. The later defenders answer each action as they would."""
    states, rows, actions = desk.states[0], desk.releases[0], desk.actions
    for action in range(len(costs)):
        if not np.isnan(costs[action]):
            actions[defender] = action
            for m in range(defender + 1, len(states)):
                _consider(world, states, rows, actions, m, network, mates)
                actions[m] = _sample(network.scores, desk.noise[at, m], _RANDOMNESS, -1)
            costs[action] = team_cost(world, states, rows, actions, teacher)


@inline
def _depart(
    world: World,
    network: MessageNetwork,
    mates: Teammates | None,
    desk: _Desk,
    start: int,
    defender: int,
    end: int,
    ended: bool,
    patience: float,
) -> float:
    """How many more intruders the replay gives up if a defender takes the other action at `start`.

    Differences count in full for `patience` decisions, and fade out over as many more.
    """
    twins, rows, actions = desk.states[1], desk.releases[1], desk.actions
    for m in range(len(twins)):
        replay, twin = desk.states[0, m], twins[m]
        copy_present(replay, desk.releases[0, m], twin, rows[m])
        for i in range(replay.first_pending, replay.size):
            copy_release(desk.releases[0, m, i], rows[m, twin.size])
            twin.size += 1
        twin.lost, actions[m] = replay.lost, desk.choices[start, m].action
    actions[defender], cost, behind = desk.choices[start, defender].other, 0.0, 0
    for at in range(start, start + int(2 * patience)):
        for m in range(defender + 1 if at == start else 0, len(twins)):
            _consider(world, twins, rows, actions, m, network, mates)
            noise = desk.noise[at % len(desk.noise), m]
            actions[m] = _sample(network.scores, noise, _RANDOMNESS, -1)
        step_team(world, twins, rows, actions)
        first_time = desk.outcomes[min(at, end - 1)]
        given_up, key = _standing(world, twins, rows)
        cost += (given_up - first_time.given_up - behind) * min(2 - (at - start) / patience, 1.0)
        behind = given_up - first_time.given_up
        if key == first_time.key and at < end:
            break
        if at + 1 >= end and (is_over(twins[0]) or not ended):
            break
    return cost


@inline
def _standing(world: World, states: Array, rows: Array) -> tuple[int, int]:
    """The intruders lost or out of reach, and a hash of all that the network acts on.

    The hash is the same if defenders have changed places.
    """
    given_up, key = states[0].lost, 0
    for m in range(len(states)):
        key += place_key(states[m])
    for i in range(states[0].first_live, states[0].first_pending):
        for m in range(len(states)):
            if is_reachable(world, states[m], rows[m, i]):
                key ^= scramble(rows[m, i].index + 1)
                break
        else:
            given_up += rows[0, i].count
    return given_up, key


@inline
def _crowding(network: MessageNetwork, crowd: float) -> float:
    """Rises from 0 to 1 with the number of targets, and is 1/2 at `crowd`."""
    targets = 0.0
    for row in range(len(network.shares)):
        targets += network.seen[listed.HEADER + listed.COLUMNS * row + listed.REACHABLE]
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

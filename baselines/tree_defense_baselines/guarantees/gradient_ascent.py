"""Gradient ascent on a patrol's weights. It is in floating point, and proves nothing."""

import math
from typing import NamedTuple

import numpy as np

from tree_defense_gym.compiled import Array, inline, kernel


class Graph(NamedTuple):
    """A patrol with unknown weights, against intruders that are told apart by *column*.

    A transition leads to an *arrival*: a move, and the state that it ends in. Arrays by time
    are indexed by the whole steps that an intruder has left.
    """

    first: Array
    """Where each state's transitions begin, and one more for the end."""
    arrival: Array
    target: Array
    move: Array
    caught: Array
    """By time, move and column."""
    renamed: Array
    """By move and column: the column afterwards, since a symmetric patrol turns its frame."""
    fresh: Array
    """The (time, column) of every intruder that can be newly seen."""


class Climb(NamedTuple):
    """The weights' logarithms and Adam's two moments, by transition, and scratch space."""

    logits: Array
    mean: Array
    square: Array
    weights: Array
    slope: Array
    best: Array
    chance: Array
    outcome: Array
    chance_slope: Array
    outcome_slope: Array
    stress: Array


def new_climb(graph: Graph, logits: Array) -> Climb:
    """A climb that starts from `logits`."""
    times, _, columns = graph.caught.shape
    states, arrivals = len(graph.first) - 1, len(graph.target)
    return Climb(
        logits=logits.copy(),
        mean=np.zeros_like(logits),
        square=np.zeros_like(logits),
        weights=np.zeros_like(logits),
        slope=np.zeros_like(logits),
        best=logits.copy(),
        chance=np.zeros((times + 1, states, columns)),
        outcome=np.zeros((times, arrivals, columns)),
        chance_slope=np.zeros((times + 1, states, columns)),
        outcome_slope=np.zeros((arrivals, columns)),
        stress=np.zeros((states, len(graph.fresh))),
    )


@kernel
def ascend(graph: Graph, climb: Climb, heats: Array, rates: Array, record: float) -> float:
    """Take one step of Adam for each heat and rate, on a soft minimum of the log chances.

    Returns the highest share seen, or `record`; weights that beat it go to `climb.best`.
    """
    for i in range(len(heats)):
        _normalise(graph, climb)
        share = _forward(graph, climb)
        if share > record:
            record = share
            for t in range(len(climb.logits)):
                climb.best[t] = climb.logits[t]
        _blame(graph, climb, share, heats[i])
        _backward(graph, climb)
        _adam(graph, climb, rates[i])
    return record


@inline
def _normalise(graph: Graph, climb: Climb) -> None:
    for state in range(len(graph.first) - 1):
        total = 0.0
        for t in range(graph.first[state], graph.first[state + 1]):
            climb.weights[t] = math.exp(climb.logits[t])
            total += climb.weights[t]
        shift = math.log(total)
        for t in range(graph.first[state], graph.first[state + 1]):
            climb.weights[t] /= total
            climb.logits[t] = max(climb.logits[t] - shift, -30.0)
            climb.slope[t] = 0.0


@inline
def _forward(graph: Graph, climb: Climb) -> float:
    times, _, columns = graph.caught.shape
    for time in range(times):
        for arrival in range(len(graph.target)):
            move = graph.move[arrival]
            later, outcome = climb.chance[time, graph.target[arrival]], climb.outcome[time, arrival]
            caught, renamed = graph.caught[time, move], graph.renamed[move]
            for c in range(columns):
                outcome[c] = max(caught[c], later[renamed[c]])
        for state in range(len(graph.first) - 1):
            chance = climb.chance[time + 1, state]
            for c in range(columns):
                chance[c] = 0.0
            for t in range(graph.first[state], graph.first[state + 1]):
                weight, outcome = climb.weights[t], climb.outcome[time, graph.arrival[t]]
                for c in range(columns):
                    chance[c] += weight * outcome[c]
    share = 1.0
    for time, column in graph.fresh:
        for state in range(len(graph.first) - 1):
            share = min(share, climb.chance[time + 1, state, column])
    return share


@inline
def _blame(graph: Graph, climb: Climb, share: float, heat: float) -> None:
    """The soft minimum's slope in each fresh intruder's chance."""
    climb.chance_slope[:] = 0.0
    floor, total = max(share, 1e-300), 0.0
    for i, (time, column) in enumerate(graph.fresh):
        for state in range(len(graph.first) - 1):
            chance = max(climb.chance[time + 1, state, column], floor)
            climb.stress[state, i] = math.exp(max(math.log(floor / chance) / heat, -60.0))
            total += climb.stress[state, i]
    for i, (time, column) in enumerate(graph.fresh):
        for state in range(len(graph.first) - 1):
            chance = max(climb.chance[time + 1, state, column], floor)
            climb.chance_slope[time + 1, state, column] += climb.stress[state, i] / (total * chance)


@inline
def _backward(graph: Graph, climb: Climb) -> None:
    times, _, columns = graph.caught.shape
    for time in range(times - 1, -1, -1):
        climb.outcome_slope[:] = 0.0
        for state in range(len(graph.first) - 1):
            slope = climb.chance_slope[time + 1, state]
            for t in range(graph.first[state], graph.first[state + 1]):
                arrival, weight, total = graph.arrival[t], climb.weights[t], 0.0
                outcome, outcome_slope = climb.outcome[time, arrival], climb.outcome_slope[arrival]
                for c in range(columns):
                    total += slope[c] * outcome[c]
                    outcome_slope[c] += weight * slope[c]
                climb.slope[t] += total
        for arrival in range(len(graph.target)):
            move, later = graph.move[arrival], climb.chance_slope[time, graph.target[arrival]]
            caught, renamed = graph.caught[time, move], graph.renamed[move]
            for c in range(columns):
                later[renamed[c]] += (1.0 - caught[c]) * climb.outcome_slope[arrival, c]


@inline
def _adam(graph: Graph, climb: Climb, rate: float) -> None:
    for state in range(len(graph.first) - 1):
        average = 0.0
        for t in range(graph.first[state], graph.first[state + 1]):
            average += climb.weights[t] * climb.slope[t]
        for t in range(graph.first[state], graph.first[state + 1]):
            slope = climb.weights[t] * (climb.slope[t] - average)
            climb.mean[t] += 0.1 * (slope - climb.mean[t])
            climb.square[t] += 0.01 * (slope * slope - climb.square[t])
            climb.logits[t] += rate * climb.mean[t] / (math.sqrt(climb.square[t]) + 1e-12)

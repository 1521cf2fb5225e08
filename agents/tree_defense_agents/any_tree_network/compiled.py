"""The network in compiled code, so that it plays without torch. `module.py` is its twin."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tree_defense_agents.any_tree_network import dense
from tree_defense_agents.any_tree_network.features import (
    PAIR,
    PLACE,
    Features,
    describe,
    input_sizes,
    new_features,
    seen_size,
)
from tree_defense_agents.relu_network import Layers
from tree_defense_gym import UP, WAIT, InputError
from tree_defense_gym.compiled import Array, World, decides_for, inline, kernel, listed, observe
from tree_defense_gym.toolkit import MODES, whole

MESSAGE = 32
"""The numbers in a message."""
VOTES = 3
"""A target votes for waiting, for going up, and for the action that leads to it."""
NEVER = -1e4
"""The score of an action that is illegal or has no vote."""

_MODE = MODES["intruders"]


def layer_shapes(width: int, rounds: int, team: bool) -> list[tuple[int, int]]:
    """The (outputs, inputs) of each layer: the defender's own three, then the targets'."""
    place, target = input_sizes(team)
    own = [(width, place), (width, width), (VOTES, width)]
    talk = [(MESSAGE, PAIR), (2 * MESSAGE, width), (width, width + 2 * MESSAGE), (width, width)]
    return [*own, (width, target), *talk * rounds, (VOTES, width)]


def width_and_rounds(hidden: Sequence[int]) -> tuple[int, int]:
    """The shape of the network that has one round of messages for each hidden width."""
    if len(set(hidden)) != 1 or whole("a hidden width", hidden[0], 1, 8_192) % dense.LANES:
        raise InputError(
            f"on the 'intruders' observation, hidden lists one width for each round of messages, "
            f"all the same multiple of {dense.LANES}, such as [64, 64, 64]; not {list(hidden)}"
        )
    return int(hidden[0]), len(hidden)


class Weights(NamedTuple):
    """The layers as `dense.lay_out` gives them. Those of the rounds are stacked."""

    own_first: Array
    own_second: Array
    own_votes: Array
    first: Array
    pair: Array
    ends: Array
    mix: Array
    back: Array
    votes: Array


class MessageNetwork(NamedTuple):
    """The weights, and scratch space. A decision leaves behind `seen` and each action's score."""

    weights: Weights
    features: Features
    seen: Array
    scores: Array
    states: Array
    hidden: Array
    change: Array
    ends: Array
    edges: Array
    shares: Array


def pack(layers: Layers, team: bool) -> Weights:
    """Lay out checked layers, which must have the shapes that `layer_shapes` gives."""
    width, rounds = len(layers[0][1]), max((len(layers) - 5) // 4, 1)
    if width % dense.LANES or [w.shape for w, _ in layers] != layer_shapes(width, rounds, team):
        raise InputError(
            "these are not the layers of a 'messages' network; IntruderPolicy.agent() makes one"
        )
    lines = [dense.lay_out(weight, bias) for weight, bias in layers]
    stacked = (np.stack(lines[first:-1:4]) for first in range(4, 8))
    return Weights(*map(_aligned, (*lines[:4], *stacked, lines[-1])))


def with_team_inputs(layers: Layers) -> Layers:
    """The layers with weights of 0 for a team's numbers, if they have none for them."""
    widened = list(layers)
    for i, inputs in zip((0, 3), input_sizes(True), strict=True):
        weight, bias = layers[i]
        widened[i] = np.pad(weight, ((0, 0), (0, inputs - weight.shape[1]))), bias
    return widened


def _aligned(array: Array) -> Array:
    """A copy that starts on a cache line, so that no load straddles two."""
    spare = np.empty(array.size + 16, np.float32)
    copy = spare[-spare.ctypes.data % 64 // 4 :][: array.size].reshape(array.shape)
    copy[...] = array
    return copy


def with_scratch(weights: Weights, rows: int, actions: int) -> MessageNetwork:
    """The network, ready for one thread to use on observations of that many rows."""
    width, team = weights.first.shape[1], len(weights.own_first) > 1 + PLACE
    return MessageNetwork(
        weights,
        new_features(rows, team),
        np.zeros(seen_size(rows, team), np.float32),
        np.zeros(actions),
        states=dense.room(rows, width + 2 * MESSAGE),
        hidden=dense.room(rows, width),
        change=dense.room(rows, width),
        ends=dense.room(rows, 2 * MESSAGE),
        edges=dense.room(rows * (rows - 1), MESSAGE),
        shares=np.zeros(rows, np.float32),
    )


@decides_for(MessageNetwork)
def _choose(world: World, states: Array, releases: Array, network: MessageNetwork) -> int:
    return best_action(world, states, releases, network)


@kernel  # so that it is compiled once, whether it plays alone, beside the planner or shielded
def best_action(world: World, states: Array, releases: Array, network: MessageNetwork) -> int:
    """The action of a defender that is alone."""
    size = listed.HEADER + listed.COLUMNS * len(network.shares)
    observe(world, states[0], releases, _MODE, network.seen[:size])
    return score_actions(network)


@kernel
def score_actions(network: MessageNetwork) -> int:
    """Score each action on `seen`, as the log-sum-exp of the votes for it; return the best."""
    seen, scores, weights, known = (
        network.seen,
        network.scores,
        network.weights,
        network.features.known,
    )
    hidden, change, width = network.hidden, network.change, network.hidden.shape[1]
    n = describe(seen, network.features)
    for action in range(len(scores)):
        scores[action] = NEVER

    dense.apply(weights.own_first, network.features.place, 1, hidden)
    _relu(hidden, 1, width)
    dense.apply(weights.own_second, hidden, 1, change)
    _relu(change, 1, width)
    dense.apply(weights.own_votes, change, 1, hidden)
    _vote(seen, hidden[0], int(seen[listed.WIDEST_WAY]), scores)

    _talk(network, n)
    dense.apply(weights.votes, network.states, n, hidden)
    for i in range(n):
        _vote(seen, hidden[i], known[i].action, scores)
    best = WAIT
    for action in range(len(scores)):
        if scores[action] > scores[best]:
            best = action
    return best


@inline
def _talk(network: MessageNetwork, n: int) -> None:
    """Leave each target's final state in the first columns of `states`."""
    weights, states, hidden, change = (
        network.weights,
        network.states,
        network.hidden,
        network.change,
    )
    width = hidden.shape[1]
    for i in range(n):
        network.shares[i] = network.features.known[i].share
    dense.apply(weights.first, network.features.targets, n, states)
    _relu(states, n, width)
    for turn in range(len(weights.pair)):
        dense.apply(weights.pair[turn], network.features.pairs, n * (n - 1), network.edges)
        dense.apply(weights.ends[turn], states, n, network.ends)
        gather(network.ends, network.edges, network.shares, n, states, width)
        dense.apply(weights.mix[turn], states, n, hidden)
        _relu(hidden, n, width)
        dense.apply(weights.back[turn], hidden, n, change)
        for i in range(n):
            state, more = states[i], change[i]
            for k in range(width):
                state[k] += more[k]


@inline
def gather(ends: Array, edges: Array, shares: Array, n: int, out: Array, column: int) -> None:
    """From `column` on, each target's largest messages, then their sum weighted by `shares`.

    The message from j to i is the ReLU of their edge + i's first end + j's second end.
    """
    pair, zero = 0, np.float32(0)
    for i in range(n):
        own, heard = ends[i], out[i, column:]
        for k in range(2 * MESSAGE):
            heard[k] = zero
        for j in range(n):
            if j != i:
                edge, other, share = edges[pair], ends[j], shares[j]
                for k in range(MESSAGE):
                    message = max(edge[k] + own[k] + other[MESSAGE + k], zero)
                    heard[k] = max(heard[k], message)
                    heard[MESSAGE + k] += share * message
                pair += 1


@inline
def _relu(values: Array, rows: int, width: int) -> None:
    for i in range(rows):
        row = values[i]
        for k in range(width):
            row[k] = max(row[k], np.float32(0))


@inline
def _vote(seen: Array, votes: Array, way: int, scores: Array) -> None:
    scores[WAIT] = _log_add(scores[WAIT], votes[0])
    if seen[listed.OWN_DEPTH] > 0:
        scores[UP] = _log_add(scores[UP], votes[1])
    if way != WAIT:
        scores[way] = _log_add(scores[way], votes[2])


@inline
def _log_add(a: float, b: float) -> float:
    return b if a == NEVER else max(a, b) + math.log1p(math.exp(-abs(a - b)))

"""A ReLU network in compiled code, so that agents run without torch."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tree_defense_gym import InputError
from tree_defense_gym.compiled import (
    Array,
    Record,
    World,
    decides_for,
    inline,
    mark_legal,
    observe,
    observe_defender,
)

Layers = list[tuple[Array, Array]]
"""Each layer's weight, of shape (outputs, inputs), and bias."""


class Network(NamedTuple):
    """Each layer's bias, then its weights input by input; and scratch space for one decision."""

    parameters: Array
    sizes: Array
    values: Array
    active: Array
    legal: Array
    mode: int
    masked: bool


class SharedNetwork(NamedTuple):
    """One network for all of a team. `own_size` is the length of one defender's observation."""

    network: Network
    own_size: int
    actions: Array


def checked_layers(layers: Any) -> Layers:
    """Copies of the layers as float32, each a finite matrix with a bias for each of its rows."""
    try:
        with np.errstate(over="ignore"):
            copies = [(_as_float32(weight), _as_float32(bias)) for weight, bias in layers]
    except (TypeError, ValueError, RuntimeError):
        copies = []
    if not copies:
        raise InputError("layers must be a list of (weight, bias) pairs of arrays of real numbers")
    for i, (weight, bias) in enumerate(copies):
        if weight.ndim != 2 or not weight.size or bias.shape != weight.shape[:1]:
            raise InputError(
                f"layer {i} has a weight of shape {weight.shape} and a bias of shape "
                f"{bias.shape}; they must be (outputs, inputs) and (outputs,)"
            )
        if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
            raise InputError(f"layer {i} holds a number that is not finite")
    return copies


def check_chain(layers: Layers) -> None:
    """Refuse layers unless each takes what the one before it gives."""
    for i, ((before, _), (weight, _)) in enumerate(pairwise(layers), 1):
        if weight.shape[1] != len(before):
            raise InputError(
                f"layer {i} takes {weight.shape[1]} inputs, but layer {i - 1} gives {len(before)}; "
                "a weight's shape is (outputs, inputs)"
            )


def _as_float32(values: Any) -> Array:
    return np.asarray(values).astype(np.float32, order="C", casting="same_kind")


def pack(layers: Layers, mode: int, masked: bool) -> Network:
    """Lay checked layers out for compiled code."""
    check_chain(layers)
    sizes = np.array([layers[0][0].shape[1], *(len(bias) for _, bias in layers)])
    parameters = np.concatenate([np.vstack([bias, weight.T]).ravel() for weight, bias in layers])
    values = np.zeros((len(sizes), sizes.max()), np.float32)
    active, legal = np.zeros(sizes.max(), np.int64), np.ones(sizes[-1], np.bool_)
    return Network(parameters.astype(np.float32), sizes, values, active, legal, mode, masked)


def with_fresh_scratch(network: Network) -> Network:
    """The same network, for another thread to use."""
    return network._replace(
        values=network.values.copy(), active=network.active.copy(), legal=network.legal.copy()
    )


@decides_for(Network)
def _choose(world: World, states: Array, releases: Array, network: Network) -> int:
    """Leaves the observation in `values[0]`."""
    observe(world, states[0], releases, network.mode, network.values[0, : network.sizes[0]])
    return _best_action(world, states[0], network)


@decides_for(SharedNetwork)
def _choose_for_team(world: World, states: Array, rows: Array, team: SharedNetwork) -> int:
    network = team.network
    seen = network.values[0, : network.sizes[0]]
    for m in range(len(states)):
        observe_defender(world, states, rows, m, network.mode, team.own_size, seen)
        team.actions[m] = _best_action(world, states[m], network)
    return 0


@inline
def _best_action(world: World, state: Record, network: Network) -> int:
    """The action that the network scores highest on the observation in `values[0]`."""
    at = 0
    for layer in range(1, len(network.sizes)):
        inputs, width = network.sizes[layer - 1], network.sizes[layer]
        parameters = network.parameters[at : at + (inputs + 1) * width]
        _apply(
            parameters,
            network.values[layer - 1, :inputs],
            network.values[layer, :width],
            network.active,
        )
        at += len(parameters)
    if network.masked:
        mark_legal(world, state, network.legal)
    scores, best = network.values[len(network.sizes) - 1], 0
    for action in range(1, len(network.legal)):
        if network.legal[action] and scores[action] > scores[best]:
            best = action
    return best


@inline
def _apply(parameters: Array, inputs: Array, outputs: Array, active: Array) -> None:
    """One layer, input by input: that skips zeros, is the ReLU, and fixes the order of the sums."""
    width, count = len(outputs), 0
    for j in range(width):
        outputs[j] = parameters[j]
    for i in range(len(inputs)):
        active[count] = i
        count += inputs[i] > 0
    for k in range(0, count - 3, 4):
        a, b, c, d = active[k], active[k + 1], active[k + 2], active[k + 3]
        xa, xb, xc, xd = inputs[a], inputs[b], inputs[c], inputs[d]
        wa, wb = parameters[(a + 1) * width :], parameters[(b + 1) * width :]
        wc, wd = parameters[(c + 1) * width :], parameters[(d + 1) * width :]
        for j in range(width):
            outputs[j] += (wa[j] * xa + wb[j] * xb) + (wc[j] * xc + wd[j] * xd)
    for k in range(count - count % 4, count):
        x, weights = inputs[active[k]], parameters[(active[k] + 1) * width :]
        for j in range(width):
            outputs[j] += weights[j] * x

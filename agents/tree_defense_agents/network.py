"""A ReLU network in compiled code, so that agents run without torch."""

from typing import NamedTuple

import numpy as np

from tree_defense_gym.kernels.dynamics import begin, is_over, mark_legal, step
from tree_defense_gym.kernels.jit import inline, kernel
from tree_defense_gym.kernels.observation import observe
from tree_defense_gym.kernels.records import Array, Record, World

Layers = list[tuple[Array, Array]]
"""Each layer's weight, of shape (outputs, inputs), and bias."""


class Network(NamedTuple):
    """Each layer's bias, then its weights input by input; and scratch space for one decision."""

    parameters: Array
    sizes: Array
    values: Array
    legal: Array
    mode: int
    masked: bool


def pack(layers: Layers, mode: int, masked: bool) -> Network:
    """Lay a network out for compiled code."""
    sizes = np.array([layers[0][0].shape[1], *(len(bias) for _, bias in layers)])
    parameters = np.concatenate([np.vstack([bias, weight.T]).ravel() for weight, bias in layers])
    values = np.zeros((len(sizes), sizes.max()), np.float32)
    legal = np.ones(sizes[-1], np.bool_)
    return Network(parameters.astype(np.float32), sizes, values, legal, mode, masked)


@inline
def choose(world: World, state: Record, releases: Array, network: Network) -> int:
    """The action that the network scores highest. Leaves the observation in `values[0]`."""
    observe(world, state, releases, network.mode, network.values[0, : network.sizes[0]])
    at = 0
    for layer in range(1, len(network.sizes)):
        width = network.sizes[layer]
        inputs, outputs = network.values[layer - 1], network.values[layer, :width]
        for j in range(width):
            outputs[j] = network.parameters[at + j]
        # Input by input: this skips the zeros, applies the ReLU, and fixes the order of the sums.
        for i in range(network.sizes[layer - 1]):
            at += width
            value, weights = inputs[i], network.parameters[at : at + width]
            if value > 0:
                for j in range(width):
                    outputs[j] += weights[j] * value
        at += width
    if network.masked:
        mark_legal(world, state, network.legal)
    scores, best = network.values[len(network.sizes) - 1], 0
    for action in range(1, len(network.legal)):
        if network.legal[action] and scores[action] > scores[best]:
            best = action
    return best


@kernel
def decide(world: World, states: Array, releases: Array, network: Network) -> int:
    """`choose`, for one view."""
    return choose(world, states[0], releases, network)


@kernel
def play_rows(world: World, states: Array, releases: Array, sizes: Array, network: Network) -> None:
    """Play each row's schedule to its end, in the state of the same number."""
    for i in range(len(sizes)):
        state, row = states[i], releases[i]
        begin(world, state, row, sizes[i], 0.0)
        while not is_over(state):
            step(world, state, row, decide(world, states[i:], row, network))

"""Where a defender waits for its zone's intruders, and what it risks by being elsewhere."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tree_defense_baselines.zoning import distances, split_gates
from tree_defense_gym import DOWN, UP, WAIT, Scenario
from tree_defense_gym.compiled import (
    TIE,
    Array,
    Record,
    World,
    child_toward,
    fork_depth,
    inline,
    is_below,
    record,
)

_SAMPLE = 64  # entrances that stand for a zone, and depths tried on the way to each
_BINS = 32
T = {"power": 2.0, "cap": 1.0, "weight": 0.5, "lag": 0.0, "base": 0.0, "load": 1.0, "most": 0.3}

# A post is at `depth` on the way to `leaf`. `risk` is what a time unit away from it costs, in
# intruders, at distances from 0 to a lifetime.
POST = record(depth="f8", leaf="i8", risk=f"{_BINS + 1}f8")


@lru_cache(maxsize=16)
def team_posts(scenario: Scenario) -> Array:
    """A post for each zone of the default split."""
    return np.concatenate([post_for(scenario, gates) for gates in split_gates(scenario)])


def post_for(scenario: Scenario, gates: Sequence[int]) -> Array:
    """The place from which the ways to these gates take the least of their intruders' lives."""
    tree, entrances = scenario.tree, scenario.world.entrances
    own = np.flatnonzero(np.isin(entrances["gate"], gates))
    leaves = own[np.linspace(0, len(own) - 1, min(len(own), _SAMPLE)).round().astype(int)]
    ends, lives = entrances["gate"][leaves].tolist(), entrances["lifetime"][leaves]
    depths = tree.vertices["depth"][ends]
    forks = (depths[:, None] + depths - distances(tree, ends, ends)) / 2
    tried = np.round(np.outer(depths, np.linspace(0, 1, _SAMPLE)) / scenario.dt) * scenario.dt
    ways = tried[..., None] + depths - 2 * np.minimum(tried[..., None], forks[:, None])
    best = np.unravel_index(np.square(ways / lives).sum(axis=2).argmin(), tried.shape)
    away = np.linspace(0, scenario.lifetime, _BINS + 1)[:, None]
    risks = np.minimum((ways[best] + away + T["lag"] * scenario.dt) / lives, T["cap"]) ** T["power"]
    post = np.zeros(1, POST)
    post["depth"], post["leaf"] = tried[best], leaves[best[0]]
    risk = risks.mean(axis=1) - T["base"] * risks[0].mean()
    risk *= (len(own) / len(entrances) * scenario.defenders) ** T["load"]
    post["risk"] = np.minimum(T["weight"] * risk, T["most"]) / scenario.lifetime
    return post


@inline
def distance_to(world: World, state: Record, post: Record) -> float:
    """How far a defender is from a post."""
    fork = min(fork_depth(world, state.vertex, post.leaf), state.depth, post.depth)
    distance: float = state.depth + post.depth - 2.0 * fork
    return distance


@inline
def move_to(world: World, state: Record, post: Record) -> int:
    """The move toward a post."""
    here = world.vertices[state.vertex]
    if not is_below(here, post.leaf) or state.depth > post.depth + TIE:
        return UP
    if state.depth > post.depth - TIE:
        return WAIT
    return DOWN + (child_toward(world, here, post.leaf) if state.above == 0 else 0)


@inline
def cost_of_step(world: World, post: Record, before: float, after: float) -> float:
    """The risk that a step adds to that of heading for the post, from its distances from there."""
    delay = after - before + 1.0 / world.steps_per_unit
    risk: float = post.risk[min(int(after * _BINS / world.lifetime + 0.5), _BINS)]
    return delay * risk if after > TIE and delay > TIE else 0.0

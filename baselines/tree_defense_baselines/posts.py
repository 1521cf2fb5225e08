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
from tree_defense_gym.toolkit import MAX_DEFENDERS

_SAMPLE = 64  # entrances that stand for a zone, and depths tried on the way to each
_BINS = 32
_CAUTION = 0.7  # tuned on training episodes

# A post is at `depth` on the way to `leaf`. `risk` is what a time unit away from it costs, in
# intruders, at distances from 0 to a lifetime.
POST = record(depth="f8", leaf="i8", risk=f"{_BINS + 1}f8")


@lru_cache(maxsize=16)
def team_posts(scenario: Scenario, discount: float) -> Array:
    """A post for each zone. `discount` is the least that a capture is worth."""
    posts = np.concatenate([_post_for(scenario, gates) for gates in split_gates(scenario)])
    posts["risk"] *= _CAUTION * discount / scenario.lifetime
    return posts


@lru_cache(maxsize=MAX_DEFENDERS)
def zone_post(zone: Scenario) -> tuple[int, float]:
    """The leaf and the depth of the post from which one defender guards all the gates."""
    (post,) = _post_for(zone, zone.tree.gates)
    return int(post["leaf"]), float(post["depth"])


def _post_for(scenario: Scenario, gates: Sequence[int]) -> Array:
    """The place from which the ways to these gates take the least of their intruders' lives.

    An entrance's risk is the square of that share of its lifetime, up to 1.
    """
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
    risks = np.square(np.minimum((ways[best] + away) / lives, 1)).mean(axis=1)
    post = np.zeros(1, POST)
    post["depth"], post["leaf"], post["risk"] = tried[best], leaves[best[0]], risks - risks[0]
    return post


@inline
def distance_to(world: World, state: Record, post: Record) -> float:
    """How far a defender is from a post."""
    fork = min(fork_depth(world, state.vertex, post.leaf), state.depth, post.depth)
    distance: float = state.depth + post.depth - 2.0 * fork
    return distance


@inline
def move_to(world: World, state: Record, leaf: int, depth: float) -> int:
    """The move toward the place at `depth` on the way to `leaf`."""
    here = world.vertices[state.vertex]
    if not is_below(here, leaf) or state.depth > depth + TIE:
        return UP
    if state.depth > depth - TIE:
        return WAIT
    return DOWN + (child_toward(world, here, leaf) if state.above == 0 else 0)


@inline
def cost_of_step(world: World, post: Record, before: float, after: float) -> float:
    """The risk that a step adds to that of heading for the post, from its distances from there."""
    delay = after - before + 1.0 / world.steps_per_unit
    risk: float = post.risk[min(int(after * _BINS / world.lifetime + 0.5), _BINS)]
    return delay * risk if delay > TIE else 0.0

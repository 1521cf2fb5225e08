"""What the network reads, worked out from an `intruders` observation alone.

Times and depths are divided by the tree's depth, so that a large tree looks like a small one.
"""

import math
from typing import NamedTuple

import numpy as np

from tree_defense_agents.any_tree_network.dense import room
from tree_defense_gym import UP
from tree_defense_gym.compiled import Array, Record, inline, record
from tree_defense_gym.compiled import listed as at

PLACE = 22
"""Numbers about the defender and the scenario. Each target's own numbers start with these."""
TARGET = PLACE + 27
PAIR = 18
TEAM_PLACE, TEAM_TARGET = 18, 12
"""In a team, so many more follow, from `teammates.look`. They are 0 for a defender alone."""

_ONE_WAY = 6  # of a pair's numbers say what capturing one does to the other; 6 more the reverse
_ROUNDING = 1e-4  # of a decision step; the observation is float32

# A reachable release. Heading for it, the defender has it by the decision `done` from now, and
# then stands at depth `end`. `gate` is the depth at which it would be lost.
_TARGET = record(
    count="f8",
    depth="f8",
    left="f8",
    meeting="f8",
    fork="f8",
    parting="f8",
    gate="f8",
    done="f8",
    end="f8",
    share="f8",
    action="i8",
)


class Features(NamedTuple):
    """The inputs for one decision. Pairs are listed by their first target, without (i, i)."""

    place: Array
    targets: Array
    pairs: Array
    known: Array
    """Each target's `action`, and its `share` of all reachable intruders."""


def input_sizes(team: bool) -> tuple[int, int]:
    """How many numbers describe the defender's place, and each target."""
    return PLACE + team * TEAM_PLACE, TARGET + team * (TEAM_PLACE + TEAM_TARGET)


def seen_size(rows: int, team: bool) -> int:
    """The length of an observation, with a team's numbers after it."""
    return at.size(rows) + team * (TEAM_PLACE + rows * TEAM_TARGET)


@inline
def rows_of(size: int, team: bool) -> int:
    """The inverse of `seen_size`."""
    return (size - at.HEADER - team * TEAM_PLACE) // (at.COLUMNS + team * TEAM_TARGET)


def new_features(rows: int, team: bool) -> Features:
    """Room for an observation of that many rows."""
    pairs, (place, target) = room(rows * (rows - 1), PAIR), input_sizes(team)
    return Features(room(1, place), room(rows, target), pairs, np.zeros(rows, _TARGET))


@inline
def describe(seen: Array, features: Features) -> int:
    """Fill in the features, and return the number of targets."""
    known, targets, place = features.known, features.targets, features.place[0]
    n, total, largest, nearest = _read_targets(seen, known), 0.0, 0.0, np.inf
    for i in range(n):
        total += known[i].count
        largest, nearest = max(largest, known[i].count), min(nearest, known[i].meeting)
    _describe_place(seen, n, total, place)
    for i in range(n):
        known[i].share = known[i].count / total
        for k in range(PLACE):
            targets[i, k] = place[k]
        _describe_target(seen, known[i], largest, nearest, targets[i, PLACE:])
    if len(place) > PLACE:
        _append_team(seen[at.HEADER + at.COLUMNS * len(known) :], n, features)
    for i in range(n):
        parting = np.inf
        for j in range(i + 1, n):
            parting = min(parting, known[j].parting)
            forth, back = features.pairs[i * (n - 1) + j - 1], features.pairs[j * (n - 1) + i]
            _describe_pair(seen, known[i], known[j], parting, forth, targets[i, TARGET - 3 :])
            _describe_pair(seen, known[j], known[i], parting, back, targets[j, TARGET - 3 :])
            for k in range(_ONE_WAY):
                forth[_ONE_WAY + k], back[_ONE_WAY + k] = back[k], forth[k]
    return n


@inline
def _append_team(more: Array, n: int, features: Features) -> None:
    for k in range(TEAM_PLACE):
        features.place[0, PLACE + k] = more[k]
    for i in range(n):
        for k in range(TEAM_PLACE):
            features.targets[i, TARGET + k] = more[k]
        for k in range(TEAM_PLACE, TEAM_PLACE + TEAM_TARGET):
            features.targets[i, TARGET + k] = more[k + i * TEAM_TARGET]


@inline
def _read_targets(seen: Array, known: Array) -> int:
    """The reachable rows. Each one's `parting` is from the target before it."""
    speed, dt, own = float(seen[at.SPEED]), float(seen[at.DT]), float(seen[at.OWN_DEPTH])
    n, parting = 0, np.inf
    for start in range(at.HEADER, at.HEADER + at.COLUMNS * len(known), at.COLUMNS):
        row = seen[start:]
        if row[at.REACHABLE] > 0:
            one = known[n]
            one.count, one.depth, one.left = row[at.COUNT], row[at.DEPTH], row[at.TIME_LEFT]
            one.meeting, one.fork, one.action = row[at.TIME_TO_MEET], row[at.FORK], row[at.ACTION]
            one.parting, one.gate = parting, one.depth - speed * one.left
            one.done = max(_round_up(one.meeting, dt), dt)
            passed = _round_up(max(one.depth - speed * one.done, one.gate), dt)
            one.end = max(passed, own - one.done)
            n, parting = n + 1, np.inf
        parting = min(parting, row[at.PARTING])
    return n


@inline
def _describe_place(seen: Array, n: int, total: float, out: Array) -> None:
    dt, own, perimeter = seen[at.DT], seen[at.OWN_DEPTH], seen[at.PERIMETER_DEPTH]
    scale, ways, margin = 2.0 / seen[at.TREE_DEPTH], seen[at.WAYS_DOWN], _ROUNDING * dt
    # How long the defender could idle at the root and still stop an intruder who just entered.
    notice = seen[at.LIFETIME] - perimeter - dt
    out[0], out[1], out[2] = 3 * seen[at.SPEED] - 1, dt * scale, math.sqrt(scale)
    out[3], out[4], out[5] = perimeter * scale, soft(seen[at.LIFETIME] * scale) - 2, own * scale
    out[6], out[7] = clipped((own - perimeter) / (2 * dt)), own < margin
    out[8], out[9] = abs(own - perimeter) < margin, seen[at.TO_VERTEX_BELOW] == 0
    out[10], out[11] = seen[at.TO_VERTEX_BELOW] * scale, seen[at.TO_VERTEX_ABOVE] * scale
    out[12], out[13] = 1 / max(ways, 1.0), seen[at.SHARE_BELOW]
    out[14], out[15] = seen[at.WIDEST_SHARE], clipped((notice - own) * scale / 2)
    out[16], out[17] = notice + own < -margin, notice + own - dt < -margin
    out[18], out[19], out[20] = n == 0, math.sqrt(n) - 1.5, 2 * total / (total + 8) - 1
    out[21] = clipped(notice * scale / 2)


@inline
def _describe_target(seen: Array, one: Record, largest: float, nearest: float, out: Array) -> None:
    speed, dt, own = seen[at.SPEED], seen[at.DT], seen[at.OWN_DEPTH]
    scale, upward = 2.0 / seen[at.TREE_DEPTH], one.action == UP
    spare = _spare(own, one.fork, one.gate, one.left, dt)
    comes_by = (not upward) and own >= one.gate - _ROUNDING * dt
    wait = (one.depth - own) / (speed * dt) - _ROUNDING if comes_by else np.inf
    out[0], out[1], out[2] = 2 * one.share, one.count / largest, 3 * one.count / (one.count + 3) - 1
    out[3], out[4] = soft(one.left * scale) - 1, soft(one.meeting * scale)
    out[5], out[6] = soft(one.done * scale), soft(spare * scale) - 1
    out[7], out[8], out[9] = spare < 0.5 * dt, spare < 1.5 * dt, spare < 3.5 * dt
    out[10], out[11], out[12] = (one.end - own) * scale, (one.end - one.gate) * scale, upward
    out[13], out[14] = (own - one.fork) * scale, one.done < 1.5 * dt
    out[15], out[16], out[17] = comes_by, wait <= 1, wait <= 2
    out[18], out[19] = (one.depth - one.gate) * scale, one.action == seen[at.WIDEST_WAY]
    out[20], out[21] = (one.done - one.meeting) / dt, soft(2 * (one.meeting - nearest) * scale)
    # How many steps later it could be met one step nearer the root.
    rise = (one.depth - speed * one.done - (one.end - dt)) / (speed * dt)
    out[22] = 1 / max(math.ceil(rise - _ROUNDING), 1) if one.end > one.gate + dt / 2 else 0.0
    out[23] = one.fork >= one.gate - _ROUNDING * dt
    out[24] = out[25] = out[26] = one.share  # `_describe_pair` adds the others


@inline
def _describe_pair(
    seen: Array, one: Record, other: Record, parting: float, out: Array, sums: Array
) -> None:
    """What capturing `one` first does to `other`, and how the two compare."""
    speed, dt, own = seen[at.SPEED], seen[at.DT], seen[at.OWN_DEPTH]
    scale, margin = 2.0 / seen[at.TREE_DEPTH], _ROUNDING * dt
    fork, depth = min(parting, one.end), other.depth - speed * one.done
    same_way = one.action == other.action
    crossed = other.depth - speed * other.meeting <= max(parting, other.fork) + margin
    on_the_way = same_way and crossed and other.done <= one.done and one.fork <= other.fork + margin
    on_the_way = on_the_way and (other.action != UP or other.end <= max(fork, other.fork) + margin)
    meeting = max((one.end + depth - 2 * fork) / (1 + speed), (one.end - depth) / (1 - speed))
    delay = 0.0 if on_the_way else one.done + meeting - other.meeting
    spare = _spare(one.end, fork, other.gate, other.left - one.done, dt)
    comes_by = fork >= one.end - margin and depth > one.end
    saved = on_the_way or comes_by or spare > -0.5 * dt
    out[0], out[1] = soft(delay * scale), soft(spare * scale)
    out[2], out[3], out[4] = saved, clipped(spare / (3 * dt)), on_the_way
    out[5] = 3 * other.share * (not saved)
    out[12], out[13] = same_way, (min(parting, one.depth, other.depth) - own) * scale
    out[14], out[15] = parting >= one.gate - margin, 2 * other.share
    out[16] = (other.count - one.count) / (other.count + one.count)
    out[17] = soft((other.left - one.left) * scale)
    sums[0] += other.share * same_way
    sums[1] += other.share * saved
    sums[2] += other.share * on_the_way


@inline
def _spare(own: float, fork: float, gate: float, left: float, dt: float) -> float:
    """The time, in whole steps, that the defender can lose and still be at a gate in time."""
    return -_round_up(own + gate - 2 * min(fork, gate) - left, dt)


@inline
def _round_up(value: float, dt: float) -> float:
    return float(np.ceil(value / dt - _ROUNDING) * dt)


@inline
def soft(value: float) -> float:
    """Linear near 0, and like a square root far from it."""
    return value / math.sqrt(1 + abs(value))


@inline
def clipped(value: float) -> float:
    """Within ±1."""
    return min(max(value, -1.0), 1.0)

"""The search for a team's zones. A team is as good as its worst zone, so it evens them out."""

import math
import random
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from tree_defense_baselines.guarantees.gates import Gates

Members = frozenset[int]
"""A zone's gates, numbered from the left."""

Job = tuple[Members, int | None]
"""A zone and its defender's start; None for its hub."""

_HOPES = (1.0, 0.8, 0.6, 0.4)  # ever bolder guesses, once the sober ones are used up
_POWER = 8  # of the zones' ratios, in a sum that the worst dominates
_MOVES_PER_GATE = 150
_MOST_MOVES = 6_000


def best_zones(
    gates: Gates,
    starts: Sequence[int | None],
    zones: Sequence[Sequence[int]],
    weighed: dict[Job, float],
    weigh: Callable[[Job, float], float],
    has_time: Callable[[], bool],
    seed: int,
) -> list[Members]:
    """Improve on `zones`, each of which has a patrol.

    To `weigh` a zone, given the ratio to expect, is to prove one for it. That is slow, so a hopeful
    guess stands in until the zone is among those that look best. `weighed` keeps the ratios.
    """
    rng = random.Random(seed)
    size = cache(lambda job: _size(gates, job))
    hope = 1.0

    def guess(job: Job) -> float:
        return weighed.get(job) or 1 + hope * size(job)

    def cost(jobs: list[Job]) -> list[float]:
        return sorted(map(guess, jobs), reverse=True)

    def weigh_all(jobs: list[Job], bar: float) -> bool:
        """Whether none is above the bar. The likeliest to be so is weighed first."""
        for job in sorted(jobs, key=guess, reverse=True):
            if job not in weighed:
                weighed[job] = weigh(job, 1 + size(job))
            if weighed[job] > bar:
                return False
        return True

    given: list[Job] = [*zip(map(frozenset, zones), starts, strict=True)]
    best = _annealed(given, guess, size, rng)
    weigh_all(best, math.inf)
    for hope in _HOPES:  # noqa: B007 (`guess` reads it)
        while has_time():
            rival = _annealed(best, guess, size, rng)
            if cost(rival) >= cost(best):
                break
            if weigh_all(rival, cost(best)[0]) and cost(rival) < cost(best):
                best = rival
    return [members for members, _ in best]


def _size(gates: Gates, job: Job) -> float:
    """About a zone's ratio less 1, by its distances alone; infinite if it has no patrol."""
    members, start = sorted(job[0]), job[1]
    if not members:
        return 0.0
    apart, reaches = gates.apart[np.ix_(members, members)], gates.reaches[members]
    furthest = apart.max(axis=0)
    if start is not None:
        furthest = np.maximum(furthest, gates.away_from(start)[members])
    if (furthest > reaches).any():
        return math.inf
    # A gate asks for more of the defender's time the further off the others are, against its slack.
    others = apart.sum(axis=0) / max(len(members) - 1, 1)
    return float(1.5 * (others / (reaches + 1 - furthest)).sum())


def _annealed(
    jobs: list[Job],
    guess: Callable[[Job], float],
    size: Callable[[Job], float],
    rng: random.Random,
) -> list[Job]:
    """The best zones met while moving a gate to another zone, or exchanging two."""
    jobs, costs = [*jobs], [guess(job) for job in jobs]
    best = sorted(costs, reverse=True), [*jobs]
    owners = {gate: m for m, (members, _) in enumerate(jobs) for gate in members}
    moves = min(_MOVES_PER_GATE * len(owners), _MOST_MOVES)
    for heat in np.geomspace(0.3, 0.003, moves).tolist():
        gate, other = rng.randrange(len(owners)), rng.randrange(len(owners))
        swaps = rng.random() < 0.4
        giver, taker = owners[gate], owners[other] if swaps else rng.randrange(len(jobs))
        moved = {gate, other} if swaps else {gate}
        pair = [(jobs[m][0] ^ moved, jobs[m][1]) for m in (giver, taker)]
        if giver == taker or size(pair[1]) + size(pair[0]) == math.inf:
            continue
        new = [*costs]
        new[giver], new[taker] = map(guess, pair)
        if _soft_maximum(new) <= _soft_maximum(costs) * (1 + heat * rng.expovariate(1)):
            (jobs[giver], jobs[taker]), costs = pair, new
            owners |= {each: giver + taker - owners[each] for each in moved}
            if (ranked := sorted(costs, reverse=True)) < best[0]:
                best = ranked, [*jobs]
    return best[1]


def _soft_maximum(ratios: list[float]) -> float:
    return float(sum(ratio**_POWER for ratio in ratios) ** (1 / _POWER))

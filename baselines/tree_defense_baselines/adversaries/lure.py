"""The lure: a schedule on which defenders that are too few have as high a ratio as one likes.

It watches the defenders pick a move, and releases just after. Deterministic ones do the same again
when the finished schedule is played.
"""

import copy
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

from tree_defense_baselines.guarantees.reach import Place, reach_of, steps_to_anywhere
from tree_defense_gym import Policy, Release, Scenario, Schedule
from tree_defense_gym.toolkit import AnyEpisode, begin, decide, fitted, start_episode, to_records

BURST = 1_000_000

Move = tuple[Place, Place]


def lure_and_burst(scenario: Scenario, gate: int, policy: Policy) -> Schedule:
    """One intruder draws a defender to `gate`; a burst enters out of reach as it steps there.

    Whoever stands at `gate`, the others must be too few to have every other gate within reach.
    Then the policy captures nothing, or one intruder where the optimum captures `BURST`.
    """
    reach, start = reach_of(scenario), steps_to_anywhere(scenario)
    lure, delay = reach.nearest[gate], Fraction(1, 1_000)
    releases: list[Release] = []
    for now, moves in enumerate(watched_moves(scenario, policy, start, releases)):
        # Of other gates, a defender outside the perimeter is no nearer than the gate behind it.
        places = [reach.drawn_in(place) for _, place in moves]
        if (gate, 0) in places:
            slack, leaf = min(
                (max(reach.slack(place, leaf) for place in places), -leaf)
                for leaf in reach.nearest.values()
            )
            time = (start + now + min(-slack / 2, delay)) / scenario.steps_per_unit
            return Schedule([*releases, Release(float(time), -leaf, BURST)])
        if not releases:
            releases.append(Release(float((start + delay) / scenario.steps_per_unit), lure, 1))
        if now > reach.lifetime(lure):
            break
    return Schedule(releases)


def watched_moves(
    scenario: Scenario, policy: Policy, start: int, releases: list[Release]
) -> Iterator[list[Move]]:
    """Each defender's move, once picked, from step `start` on.

    What is added to `releases` enters during that step.
    """
    episode = start_episode(scenario, to_records(scenario, Schedule([])))
    policy = fitted(policy, scenario)
    begin(policy, episode)
    for step in count():
        action = decide(policy, episode)
        if step >= start:
            twin = copy.deepcopy(episode)
            twin.advance(action)
            known = len(releases)
            yield [*zip(_places(episode), _places(twin), strict=True)]
            for release in releases[known:]:
                episode.add(release.time, int(release.leaf), release.count)
        episode.advance(action)


def _places(episode: AnyEpisode) -> list[Place]:
    return episode.states[["vertex", "above"]].tolist()  # type: ignore[no-any-return]

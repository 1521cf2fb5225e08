"""`certify`: the best patrol for a scenario, shipped, remembered or searched for."""

import hashlib
import json
import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

from tree_defense_baselines.guarantees.checker import MAX_TABLE, TooLargeError
from tree_defense_baselines.guarantees.gates import MAX_LEAVES
from tree_defense_baselines.guarantees.growing_patrol import Draft
from tree_defense_baselines.guarantees.no_share import why_no_share
from tree_defense_baselines.guarantees.patrol import HEADS, Patrol, with_best_share
from tree_defense_baselines.guarantees.patrol_search import Progress, Search
from tree_defense_baselines.guarantees.reach import hub_of
from tree_defense_baselines.guarantees.simple_patrols import slowed, tour_patrols, widened
from tree_defense_baselines.guarantees.team_patrols import (
    GLANCE,
    ZoneProofs,
    with_spares,
    without_share,
)
from tree_defense_baselines.guarantees.wording import round_up
from tree_defense_gym import InputError, Scenario
from tree_defense_gym.toolkit import MAX_SEED, InputWarning, fraction, real, whole

SHIPPED = Path(__file__).parent / "shipped"

_SEARCH_VERSION = 1  # part of the cache's names: raise it when the search changes
_GIVEN_UP_TO_OPEN = Fraction(1, 1_000)
_TABLE = MAX_TABLE // 4


def certify(
    scenario: Scenario,
    *,
    ratio: float | None = None,
    seconds: float | None = None,
    seed: int = 0,
    search: bool = True,
    cache: bool = True,
    progress: Progress | None = None,
) -> Patrol:
    """A patrol whose share the checker has passed: a proof for `guard` and for the shield.

    For a team the search also gives each defender a zone. Where no finite ratio can be proven, the
    share is 0 and `note` says why.

    Args:
        ratio: Accept a ratio this loose, to open more of the tree to a shielded policy.
            By default only 0.1% of the best share is given up for that. One that is not proven
            is an error.
        seconds: About how long to search: by default 15, or 60 on a tree of over 30 leaves.
            It is counted in work, so the result does not depend on the machine's load.
        seed: Seeds the search.
        search: If false, and no patrol is shipped or remembered, search for only a moment.
        cache: Whether to use shipped and remembered patrols, and to remember this one.
        progress: Called with what is being done, and the fraction done.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"certify needs a Scenario, such as env.unwrapped.scenario: {scenario!r}")
    if scenario.leaves > MAX_LEAVES:
        raise TooLargeError(f"a certificate is for up to {MAX_LEAVES:,} leaves; use a smaller tree")
    seed = whole("seed", seed, 0, MAX_SEED)
    goal = None if ratio is None else share_for(ratio)
    usual, budget = search_seconds(scenario), search_seconds(scenario, seconds)

    known = _known(scenario) if cache else None
    if known and (goal, seconds, seed) == (None, None, 0):
        return known
    path = _cache_path(scenario, goal, budget, seed)
    if cache and (remembered := _stored(path, scenario)) and remembered.share >= (goal or 0):
        return remembered
    if not search:
        return _meeting(goal, known or _glance(scenario, goal))
    # More time must not end worse than the usual search, whether or not that has been run yet.
    if cache and (shipped := _shipped(scenario)):
        start = [shipped]
    else:
        start = [certify(scenario, cache=cache, progress=progress)] if budget > usual else []
    patrol = _find(scenario, start, goal, budget, seed, progress or _silent, cache)
    if cache and patrol.share:
        _remember(patrol, path)
    return patrol


def share_for(ratio: float) -> Fraction:
    """The share that proves a ratio."""
    exact = fraction("ratio", ratio)
    real("ratio", ratio if exact != 1 else 1, 1, 1e9)
    return 1 / exact


def _meeting(goal: Fraction | None, best: Patrol) -> Patrol:
    """The best patrol that there is, unless it falls short of the share asked for."""
    if goal is None or best.share >= goal:
        return best
    asked = f"{float(1 / goal):.15g}"
    if why := why_no_share(best.scenario):
        raise InputError(f"a ratio of {asked} cannot be proven, so leave it out; {why}")
    raise InputError(
        f"the best ratio proven for {best.scenario} is {round_up(best.ratio, 5)}, not {asked}; "
        "ask for a looser one, or search for more seconds"
    )


def is_searched(scenario: Scenario) -> bool:
    """Whether the result of the usual search is shipped or remembered."""
    return _known(scenario) is not None


def _known(scenario: Scenario) -> Patrol | None:
    remembered = _cache_path(scenario, None, search_seconds(scenario), 0)
    return _shipped(scenario) or _stored(remembered, scenario)


@lru_cache(maxsize=16)
def _from_elsewhere(patrol: Patrol, scenario: Scenario) -> Patrol:
    return Patrol(scenario, patrol.states, patrol.share)


def _shipped(scenario: Scenario) -> Patrol | None:
    """One defender's patrol serves from any start at which it has a state."""
    at_root = scenario.with_team(scenario.defenders)
    patrol = _stored(shipped_path(at_root), at_root)
    if patrol is None or scenario == at_root:
        return patrol
    serves = any(state[:2] == (scenario.starts[0], 0) for state in patrol.states)
    return _from_elsewhere(patrol, scenario) if serves else None


def search_seconds(scenario: Scenario, asked: float | None = None) -> float:
    """The seconds that were asked for, checked, or else the usual."""
    if asked is not None:
        return real("seconds", asked, 0, 1e6, above=True)
    return 15.0 if scenario.leaves <= 30 else 60.0


def shipped_path(scenario: Scenario) -> Path | None:
    """Where the package keeps a full tree's certificate, if it has one."""
    shape = (scenario.depth, scenario.branching, scenario.perimeter_depth)
    name = "-".join(map(str, (*shape, *scenario.speed.as_integer_ratio())))
    name += f"-team-{scenario.defenders}" * (scenario.defenders > 1)
    is_plain = scenario.steps_per_unit == 1 and not any(scenario.starts)
    return SHIPPED / f"{name}.json" if is_plain and "map" not in scenario.to_dict() else None


def zone_proofs(site: Scenario, seed: int, cache: bool, progress: Progress | None) -> ZoneProofs:
    """What searches for the patrols of a site's zones. Only long searches are remembered."""

    def prove(zone: Scenario, seconds: float) -> Patrol:
        if cache and (shipped := _shipped(zone)):
            return shipped
        if seconds > GLANCE:
            return certify(zone, seconds=seconds, seed=seed, cache=cache, progress=progress)
        if progress:
            progress("choosing zones", 0.0)
        return _find(zone, [], None, seconds, seed, _silent, cache)

    return ZoneProofs(site, prove, seed)


def _find(
    scenario: Scenario,
    start: list[Patrol],
    goal: Fraction | None,
    seconds: float,
    seed: int,
    progress: Progress,
    cache: bool,
) -> Patrol:
    if why_no_share(scenario):
        return _meeting(goal, without_share(scenario))
    # The search for one patrol needs the root to be on its way.
    is_aside = any(scenario.starts) and hub_of(
        scenario.tree, (*scenario.starts, *scenario.tree.gates)
    )
    if scenario.defenders > 1 or is_aside:
        return _meeting(goal, _by_zones(scenario, start, goal, seconds, seed, progress, cache))
    progress("checking simple patrols", 0.0)
    patrols = [*start]
    for tour in tour_patrols(scenario):
        patrols = [max([*patrols, tour], key=_rank)]
        if tour.share == 1:
            break
    patrols = [widened(patrol) for patrol in patrols if patrol.share]
    floor = max((patrol.share for patrol in patrols), default=Fraction(0))
    if floor < 1 and scenario.is_full and scenario.steps_per_unit > 1:
        patrols += _from_whole_steps(scenario, seconds / 2, seed, progress)
        seconds /= 2
    if floor < 1 or goal is not None:
        searcher = Search(scenario, seconds, seed, _TABLE, progress)
        if found := searcher.best():
            best = max([Fraction(found.share), *(patrol.share for patrol in patrols)])
            aim = goal or best * (1 - _GIVEN_UP_TO_OPEN)
            opened = [*searcher.opened(found, float(aim) * (1 + 1e-5))] if found.share > aim else []
            progress("checking the patrol", 1.0)
            for draft in (found.draft, *opened[-1:]):
                patrols += _checked(scenario, draft)
    if not patrols:
        raise TooLargeError(
            f"every patrol for {scenario} is too large to check; "
            "use a coarser dt, a longer unit or a smaller tree"
        )
    best = _meeting(goal, max(patrols, key=_rank)).share
    aim = goal or max(best * (1 - _GIVEN_UP_TO_OPEN), floor, Fraction(best == 1))
    return max((p for p in patrols if p.share >= aim), key=lambda p: (p.places, p.share))


def _by_zones(
    scenario: Scenario,
    start: list[Patrol],
    goal: Fraction | None,
    seconds: float,
    seed: int,
    progress: Progress,
    cache: bool,
) -> Patrol:
    """A team's zones, unless what is known already proves more, be it for one defender."""
    found = zone_proofs(scenario, seed, cache, progress).best(scenario.starts, seconds, goal)
    if goal and found.share >= goal:
        return found
    if cache and scenario.defenders > 1 and (lone := _shipped(scenario.alone(0))):
        start = [*start, with_spares(lone, scenario)] if lone.share > found.share else start
    return max([found, *start], key=_rank)


def _checked(scenario: Scenario, draft: Draft) -> Iterator[Patrol]:
    """The draft with round weights, which often hit a share such as 1/4 exactly, and with fine."""
    for states in (draft.simplified().states(12), draft.states(2**20)):
        with suppress(TooLargeError):
            yield with_best_share(scenario, states)


def _from_whole_steps(
    scenario: Scenario, seconds: float, seed: int, progress: Progress
) -> Iterator[Patrol]:
    """A patrol for dt = 1 keeps its share at any finer dt, and is much cheaper to find."""
    depth, perimeter_depth = int(scenario.depth), int(scenario.perimeter_depth)
    coarse = Scenario(depth, scenario.branching, perimeter_depth, scenario.speed)
    if why_no_share(coarse):
        return
    table = _TABLE // (2 * scenario.steps_per_unit**2)
    patrol = _stored(shipped_path(coarse), coarse)
    if patrol is None or patrol.chances.table.size > table:
        searcher = Search(coarse, seconds, seed, table, progress)
        if not (found := searcher.best()):
            return
        *_, draft = found.draft, *searcher.opened(found, found.share * (1 - _GIVEN_UP_TO_OPEN))
        patrol = max(_checked(coarse, draft), key=_rank, default=None)
    if patrol is not None:
        with suppress(TooLargeError):
            yield with_best_share(scenario, slowed(patrol, scenario))


@lru_cache(maxsize=8)
def _glance(scenario: Scenario, goal: Fraction | None) -> Patrol:
    return _find(scenario, [], goal, 0.5 if scenario.defenders == 1 else 2, 0, _silent, False)


def _rank(patrol: Patrol) -> tuple[Fraction, int]:
    return patrol.share, patrol.places


def _silent(remark: str, done: float) -> None:
    pass


def _cache_path(scenario: Scenario, goal: Fraction | None, seconds: float, seed: int) -> Path:
    key = json.dumps([_SEARCH_VERSION, scenario.to_dict(), str(goal), seconds, seed])
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = os.environ.get("TREE_DEFENSE_PATROLS") or Path(caches, "tree-defense-patrols")
    return Path(folder, f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json")


def _remember(patrol: Patrol, path: Path) -> None:
    """Store a patrol, in place of nothing but an earlier one of ours."""
    with suppress(OSError, InputError):  # a full or closed disk costs only the next search
        taken = path.exists()
        if taken and not path.read_bytes().startswith(tuple(map(str.encode, HEADS))):
            warnings.warn(
                f"{path} is not a patrol that this version wrote, so it is left alone and the "
                "search will be repeated; move it away",
                InputWarning,
                stacklevel=3,
            )
        else:
            patrol.save(path, overwrite=taken)


def _stored(path: Path | None, scenario: Scenario) -> Patrol | None:
    """The patrol in a file, unless that is missing, damaged or for another scenario."""
    if path is not None:
        with suppress(OSError, InputError):
            status = path.stat()
            patrol = _load(path, status.st_mtime_ns, status.st_size)
            return patrol if patrol.scenario == scenario else None
    return None


@lru_cache(maxsize=16)
def _load(path: Path, changed: int, size: int) -> Patrol:
    return Patrol.load(path)

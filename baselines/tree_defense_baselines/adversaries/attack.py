"""Find a policy's worst case, with a schedule that proves it."""

import math
from collections.abc import Callable
from typing import Any

from tree_defense_baselines.adversaries.attack_stages import AttackRun, Effort
from tree_defense_baselines.adversaries.exhaustive import ScheduleClass
from tree_defense_baselines.adversaries.result import Attack, GuaranteeBrokenError
from tree_defense_baselines.adversaries.scoring import Scorer
from tree_defense_baselines.adversaries.search import METHODS
from tree_defense_gym import Scenario, make_policy
from tree_defense_gym.toolkit import MAX_COUNT, Interrupted, plain_interrupts, real, unknown, whole

__all__ = ["Attack", "GuaranteeBrokenError", "attack"]


def attack(
    scenario: Scenario,
    policy: Any,
    *,
    seed: int = 0,
    evaluations: int | None = None,
    seconds: float | None = None,
    max_burst: int = 100,
    max_releases: int = 48,
    method: str = "mixed",
    exhaustive: ScheduleClass | None = None,
    progress: Callable[[float, float], None] | None = None,
    stage: Callable[[str], None] | None = None,
) -> Attack:
    """Look for the schedule on which a policy does worst against the offline optimum.

    Tries known constructions, searches, simplifies the worst schedule and plays it again.

    Args:
        policy: Anything that `make_policy` takes. One that has only `act` plays a team by zones.
        evaluations: Plays of the policy to spend. With the seed, it fixes the result.
            By default a few seconds' worth, or no limit if `seconds` is given.
        seconds: Stop searching after this long.
        max_burst: The most intruders in one release.
        max_releases: The most releases in a schedule that the search makes.
        method: `"anneal"`, `"genetic"`, `"niches"`, or `"mixed"` for all in turn.
        exhaustive: Go through this class of schedules instead.
        progress: Called with the share of the search done and the worst ratio so far.
        stage: Called with a few words whenever the attack turns to another kind of work.

    Raises:
        KeyboardInterrupt: On Ctrl-C. Once a schedule has been scored, the exception's `partial`
            is the `Attack` so far.
        InputError: If the policy raises or returns something that is not an action.
        RuntimeError: If the policy has a proven ratio, and the attack passed it.
    """
    if method not in ("mixed", *METHODS):
        raise unknown("method", method, ["mixed", *METHODS])
    effort = Effort(
        seed=whole("seed", seed, 0, 2**128),
        plays=math.inf if evaluations is None else whole("evaluations", evaluations, 1, 2**60),
        seconds=math.inf if seconds is None else real("seconds", seconds, 0, 1e9, above=True),
        max_burst=whole("max_burst", max_burst, 1, MAX_COUNT),
        max_releases=whole("max_releases", max_releases, 1, 1_000),
        methods=list(METHODS) if method == "mixed" else [method],
        exhaustive=exhaustive,
        progress=progress or (lambda share, worst: None),
        stage=stage or (lambda text: None),
    )
    effort.stage("preparing the policy")
    with plain_interrupts():
        ongoing = AttackRun(Scorer(scenario, make_policy(policy), effort.seed), effort)
    try:
        with plain_interrupts():
            return ongoing.run()
    except KeyboardInterrupt:
        if not ongoing.scorer.worst.ratio:
            raise
        raise Interrupted(ongoing.so_far()) from None

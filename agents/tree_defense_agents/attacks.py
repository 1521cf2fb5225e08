"""Several independent attacks on one policy."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from tree_defense_agents.parallel import Workers
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_baselines import Attack, attack
from tree_defense_gym import InputError, Scenario, make_policy
from tree_defense_gym.toolkit import Interrupted, whole


class AttacksFailedError(InputError):
    """Some attacks failed, or their cluster did. `partial` is the worst of those that ended."""

    def __init__(self, message: str, partial: Attack) -> None:
        super().__init__(message, partial)
        self.partial = partial

    def __str__(self) -> str:
        return str(self.args[0])


def attack_many(
    scenario: Scenario,
    policy: Any,
    restarts: int,
    seed: int,
    workers: Workers,
    *,
    finished: Callable[[int, float], None] | None = None,
    **options: Any,
) -> Attack:
    """The worst of `restarts` attacks, each with the whole budget. The first uses `seed` itself.

    `finished` is called with the number of attacks that have ended, and their worst ratio.
    Ctrl-C raises `Interrupted` with the worst so far, if there is any. A failure after some
    have ended raises `AttacksFailedError`, likewise.
    """
    seeds = [
        episode_seed(Split.TEST, seed, i) for i in range(whole("restarts", restarts, 1, 10**5))
    ]
    defender = make_policy(policy)
    tasks = {
        f"attack {i}": partial(attack, scenario, defender, seed=own, **options)
        for i, own in enumerate([seed, *seeds[1:]], 1)
    }
    found: dict[str, Attack] = {}
    highest = 0.0

    def worst(cut_short: bool) -> Attack:
        ended = [found[name] for name in tasks if name in found]  # so that ties fall one way
        plays = sum(result.evaluations for result in ended)
        return replace(max(ended, key=lambda r: r.ratio), evaluations=plays, partial=cut_short)

    try:
        for name, result in workers.run(tasks):
            found[name], highest = result, max(highest, result.ratio)
            if finished is not None:
                finished(len(found), highest)
    except KeyboardInterrupt as stop:
        found |= stop.partial if isinstance(stop, Interrupted) else {}
        if not found:
            raise KeyboardInterrupt from None
        raise Interrupted(worst(cut_short=True)) from None
    except InputError as error:
        if not found:
            raise
        raise AttacksFailedError(str(error), worst(cut_short=True)) from error
    return worst(cut_short=False)

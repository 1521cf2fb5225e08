"""The best known limit: a ratio that no deterministic defender can beat."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any

from tree_defense_baselines.adversaries.lure import lure_and_burst
from tree_defense_baselines.guarantees.checker import TooLargeError
from tree_defense_baselines.guarantees.gates import gates_of
from tree_defense_baselines.guarantees.limit_game import Game, Rules, seconds_to_solve
from tree_defense_baselines.guarantees.limit_game_moves import Board
from tree_defense_baselines.guarantees.limit_game_play import play_game
from tree_defense_baselines.guarantees.no_share import why_no_share
from tree_defense_baselines.guarantees.reach import fatal_gap
from tree_defense_gym import Scenario, Schedule, make_policy
from tree_defense_gym.toolkit import is_stochastic, policy_lock, real, strongest_limit

_SECONDS = 3.0
_SMALL_GAMES = (Rules(2, (1,)), Rules(3, (1,)))
_LARGER_GAMES = (Rules(2, (2, 3, 5)), Rules(3, (2, 3, 5)), Rules(4, (1,)), Rules(4, (1, 2)))


@dataclass(frozen=True)
class Limit:
    """No deterministic defender or team that decides every dt has a ratio below `ratio`."""

    scenario: Scenario
    ratio: Fraction | float
    """1 if no limit is known, and infinite if no finite ratio exists."""
    source: str | None
    """Such as "Theorem III.2" or "the limit game"."""
    note: str | None = None
    rules: Rules | None = field(default=None, repr=False)
    """The game that gave the highest ratio, which a theorem may still beat."""

    def schedule_against(self, policy: Any) -> Schedule | None:
        """Play the winning strategy against a policy; None if it is stochastic or there is none.

        Where the limit is infinite, the ratio on this schedule is a million or more.
        """
        defender = make_policy(policy)
        if is_stochastic(defender):
            return None
        with policy_lock(defender):
            if (gate := _lure(self.scenario)) is not None:
                return lure_and_burst(self.scenario, gate, defender)
            return play_game(_game(self.scenario, self.rules), defender) if self.rules else None

    def to_dict(self) -> dict[str, Any]:
        """As JSON data."""
        return {"ratio": float(self.ratio), "source": self.source, "note": self.note}


def best_limit(scenario: Scenario, *, seconds: float | None = None) -> Limit:
    """The higher of the paper's limits and what the limit game forces at the scenario's dt.

    Those are for one defender. A team's limit is infinite if it is too small, and otherwise 1.

    Args:
        seconds: About how long to spend, on games with more releases and with bursts too. By
            default, up to 3 seconds on two and three single intruders. It is counted in work.
    """
    if seconds is None:
        return _best_limit(scenario, _SMALL_GAMES, _SECONDS)
    seconds = real("seconds", seconds, 0, 1e6, above=True)
    return _best_limit(scenario, _SMALL_GAMES + _LARGER_GAMES, seconds)


@lru_cache(maxsize=64)
def _best_limit(scenario: Scenario, games: tuple[Rules, ...], seconds: float) -> Limit:
    theorem = strongest_limit(scenario) if scenario.starts == (0,) else None
    if _lure(scenario) is not None:
        by_paper = theorem is not None and theorem.ratio == math.inf
        source = "Theorem III.1" if by_paper else "Theorem III.1's argument, at this dt"
        return Limit(scenario, math.inf, source, why_no_share(scenario))
    forced: Fraction | float = Fraction(1)
    winner = None
    for rules in games if scenario.defenders == 1 else ():
        if (cost := seconds_to_solve(scenario, rules)) <= seconds:
            seconds -= cost
            if (ratio := _game(scenario, rules).ratio) > forced:
                forced, winner = ratio, rules
    if theorem is not None and theorem.ratio >= forced:
        return Limit(scenario, theorem.ratio, f"Theorem {theorem.theorem}", None, winner)
    if winner is None:
        return Limit(scenario, forced, None)
    what = "single intruders" if winner.sizes == (1,) else f"bursts of sizes {winner.sizes}"
    note = f"{winner.releases} {what} force it on any defender that decides at this dt"
    return Limit(scenario, forced, "the limit game", note, winner)


def _lure(scenario: Scenario) -> int | None:
    """A gate at which the lure beats these defenders, if one is known."""
    if (gap := fatal_gap(scenario)) and scenario.defenders == 1:
        return gap.vertex
    with suppress(TooLargeError):
        if gap and scenario.defenders < (gates := gates_of(scenario)).at_least:
            return gates.lure
    return None


@lru_cache(maxsize=4)
def _game(scenario: Scenario, rules: Rules) -> Game:
    return Game(_board(scenario), rules)


_board = lru_cache(maxsize=2)(Board)

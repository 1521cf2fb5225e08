"""The scenarios of the results page, and what is measured on one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from manual.tables import kept
from tree_defense_agents.benchmarking.average import averages
from tree_defense_agents.benchmarking.benchmark import EPISODES
from tree_defense_agents.benchmarking.cells import default_budget
from tree_defense_agents.benchmarking.episodes import Played
from tree_defense_agents.seeds import Split, draw_episodes, episode_seed
from tree_defense_baselines import Shield, attack, best_limit, certify
from tree_defense_gym import Scenario, Schedule, make_policy, rollout, solve_offline
from tree_defense_gym.arrivals import ArrivalsLike, make_arrivals
from tree_defense_gym.envs.presets import PRESETS, TEAM_ARRIVALS, TEAM_PRESETS
from tree_defense_gym.toolkit import fitted

STREETS, CAVE = "maisons-laffitte.graphml", "monachou-cave.csv"


@dataclass
class Case:
    """A scenario and its arrivals. The test episodes are those that `benchmark` plays."""

    name: str
    scenario: Scenario
    arrivals: ArrivalsLike = "poisson"
    episodes: int = EPISODES

    def averages(self, policies: Sequence[str]) -> dict[str, Any]:
        """The benchmark's rows, by policy. Each has its `difference` from the best of these."""
        optima = kept(f"{self.name} optima", self._solve)
        plays = {p: kept(f"{self.name} average {p}", partial(self._play, p)) for p in policies}
        played = [
            Played(
                lower,
                upper,
                {name: own[i][:1] for name, own in plays.items()},
                {name: tuple(own[i][1:]) for name, own in plays.items() if own[i][1:]},
                [],
            )
            for i, (lower, upper) in enumerate(optima)
        ]
        return {row["policy"]: row for row in averages(played, self._drawn)}

    def gap(self, policy: str, other: str) -> list[float]:
        """The 95% interval of one ratio less the other, on the same episodes."""
        rows = self.averages([policy, other])
        leads = rows[policy]["difference"]["from"] == policy
        low, high = rows[other if leads else policy]["difference"]["interval"]
        return [-high, -low] if leads else [low, high]

    def worst(self, policy: str, plays: int, method: str = "mixed") -> float:
        """The worst ratio that one attack finds, from a seed that training never has."""

        def search() -> float:
            seed = episode_seed(Split.TEST, 1)
            return attack(self.scenario, policy, seed=seed, evaluations=plays, method=method).ratio

        return float(kept(f"{self.name} worst {policy} {method} {plays}", search))

    def bounds(self) -> tuple[float, float]:
        """The ratio that no deterministic policy beats, and the one that is proven."""
        lower, proven = kept(
            f"{self.name} bounds",
            lambda: [float(best_limit(self.scenario).ratio), certify(self.scenario).ratio],
        )
        return float(lower), float(proven)

    @cached_property
    def _drawn(self) -> Sequence[Schedule]:
        process = make_arrivals(self.arrivals)
        return draw_episodes(self.scenario, process, 100.0, Split.TEST, 0, self.episodes)

    def _solve(self) -> list[list[int]]:
        budget = default_budget(self.episodes)
        solved = (solve_offline(self.scenario, each, budget=budget) for each in self._drawn)
        return [[best.captured, best.upper_bound] for best in solved]

    def _play(self, name: str) -> list[list[int]]:
        """Each episode's captures; for a shield, also its overruled decisions and all of them."""
        policy, counts = fitted(make_policy(name), self.scenario), []
        for episode in self._drawn:
            counts.append([rollout(self.scenario, policy, episode).captured])
            if isinstance(policy, Shield):
                counts[-1] += [policy.overruled, policy.decisions]
        return counts


def presets() -> list[Case]:
    """Those with one defender, the default first."""
    return [Case(_short(name), Scenario(**shape)) for name, shape in PRESETS.items()]


def variations() -> list[Case]:
    """The default tree with other arrivals, and with finer steps."""
    others = [Case(name, Scenario(), name) for name in ("hotspot", "waves", "periodic")]
    return others + [Case(f"dt = {dt}", Scenario(dt=dt)) for dt in ("1/2", "1/8")]


def maps(data: Path) -> list[Case]:
    """One defender on real sites."""
    cave = Scenario.load(data / CAVE, root="s177", unit=5, perimeter_depth=3, spanning_tree=True)
    return [Case("streets", streets(data)), Case("cave", cave)]


def teams(data: Path) -> list[Case]:
    """The team presets, and two defenders on the streets."""
    scenarios = {_short(name): Scenario(**shape) for name, shape in TEAM_PRESETS.items()}
    scenarios["streets, 2 defenders"] = streets(data).with_team(2)
    return [Case(name, scenario, TEAM_ARRIVALS) for name, scenario in scenarios.items()]


def streets(data: Path) -> Scenario:
    """The site of docs/maps.md."""
    return Scenario.load(
        data / STREETS, root="244519309", unit=100, perimeter_length=300, entrance_length=1000
    )


def _short(env_id: str) -> str:
    return env_id.removeprefix("TreeDefense").removesuffix("-v0") or "default"

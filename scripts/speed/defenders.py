"""How fast defenders play, are attacked and are certified."""

import time
from collections.abc import Iterator
from functools import partial

import networkx as nx
import numpy as np

from speed.timing import Row, episodes, race
from tree_defense_baselines import attack, certify
from tree_defense_baselines.adversaries.scoring import Scorer, to_rows
from tree_defense_gym import Scenario, Schedule, make_policy, rollout


def scoring() -> Iterator[Row]:
    """What `attack` does for each schedule. Every one is solved, which a search often avoids."""
    targets = {"sap": 3000, "ppo": 3000, "robust": 3000, "general": 1500}
    scenario, rng, shape = Scenario(), np.random.default_rng(0), (512, 8)
    columns = rng.uniform(0, 12, shape), rng.integers(8, size=shape), rng.integers(1, 101, shape)
    rows = to_rows(scenario, list(map(Schedule, np.stack(columns, axis=2))))
    scorers = [Scorer(scenario, make_policy(name), 0) for name in targets]
    seconds = race(*(partial(scorer.ratios, rows) for scorer in scorers))
    for (name, target), spent in zip(targets.items(), seconds, strict=True):
        yield (
            f"8-release schedules scored against `{name}`",
            f"{shape[0] / spent:,.0f}/s",
            f"≥ {target:,}/s",
            shape[0] / spent >= target,
        )


def replan(scenario: Scenario | None = None) -> Iterator[Row]:
    """One defender on a street map, in fine steps."""
    yield _replan_episodes(scenario or town(), rate=0.5, most=0.5)


def team_replan(site: Scenario | None = None) -> Iterator[Row]:
    """Eight defenders on a street map, in units of about one block."""
    scenario = (site or town(range(1, 3), perimeter_depth=4)).with_team(8)
    yield _replan_episodes(scenario, rate=1, most=2)


def _replan_episodes(scenario: Scenario, rate: float, most: float) -> Row:
    schedules, size = episodes(scenario, 5, rate), scenario.defenders
    (seconds,) = race(lambda: [rollout(scenario, "replan", each) for each in schedules], rounds=1)
    return (
        f"`replan`, {size} defender{'s' * (size > 1)}, on a map {scenario.depth:g} steps deep",
        f"{seconds / 5:.2f} s an episode",
        f"< {most} s",
        seconds / 5 < most,
    )


def shield() -> Iterator[Row]:
    """A network under `attack`, with the shield and without."""
    plays: dict[str, int] = {}

    def search(name: str) -> None:
        plays[name] = attack(Scenario(), name, evaluations=10_000).evaluations

    names = "ppo", "shield:policy=ppo"
    seconds = race(*(partial(search, name) for name in names), rounds=3)
    bare, shielded = (plays[name] / spent for name, spent in zip(names, seconds, strict=True))
    yield (
        "`attack` on shielded `ppo`, against bare",
        f"{shielded / bare:.2f}× ({shielded:,.0f} plays/s)",
        "≥ 1/3",
        3 * shielded >= bare,
    )


def certificate() -> Iterator[Row]:
    """A search from nothing, on a tree near the top of the size that gets the shorter search."""
    scenario, start = Scenario(3, 3, 1, "1/4"), time.perf_counter()
    patrol = certify(scenario, cache=False)
    seconds = time.perf_counter() - start
    yield (
        f"`certify` on a tree of {scenario.leaves} leaves",
        f"{seconds:.0f} s",
        "≤ 60 s",
        seconds <= 60 and patrol.share > 0,
    )


def town(lengths: range = range(2, 17), perimeter_depth: int = 30) -> Scenario:
    """A grid of streets with blocks of uneven length, defended from its middle."""
    streets, rng = nx.grid_2d_graph(31, 31), np.random.default_rng(0)
    nx.set_node_attributes(streets, {corner: corner for corner in streets}, "pos")
    for edge in streets.edges:
        streets.edges[edge]["length"] = int(rng.integers(lengths.start, lengths.stop))
    return Scenario.from_graph(
        streets, root=(15, 15), perimeter_depth=perimeter_depth, spanning_tree=True
    )

"""How fast defenders play, are attacked and are certified."""

import time
from collections.abc import Iterator

import networkx as nx
import numpy as np

from speed.released import before, before_and_now, now
from speed.timing import Row
from tree_defense_baselines import certify
from tree_defense_gym import Scenario, rollout
from tree_defense_gym.arrivals import Poisson


def scoring() -> Iterator[Row]:
    """What `attack` does for each schedule."""
    targets = {"sap": 3000, "ppo": 3000, "robust": 3000, "general": 1500}
    old = before("scoring_rate", policies=[name for name in targets if name != "general"])
    for name, rate in now("scoring_rate", policies=list(targets)).items():
        yield (
            f"8-release schedules scored against `{name}`",
            f"{rate:,.0f}/s" + (f"; released: {old[name]:,.0f}/s" if name in old else ""),
            f"≥ {targets[name]:,}/s",
            rate >= targets[name],
        )


def replan(scenario: Scenario | None = None) -> Iterator[Row]:
    """Episodes on a street map."""
    scenario = scenario or town()
    stored = scenario.to_dict()
    stored["map"].pop("aliases", None)  # other names for vertices, which the released code lacks
    old, new = before_and_now("play", policy="replan", scenario=stored, episodes=8)
    yield (
        f"`replan` on a map of {scenario.leaves} entrances, against the released one",
        f"{old['seconds'] / new['seconds']:.0f}× faster ({new['seconds']:.2f} s an episode)",
        "≥ 10×",
        old["seconds"] >= 10 * new["seconds"],
    )
    yield (
        "its captures in an average episode",
        f"{new['captured']:.1f}; released: {old['captured']:.1f}",
        "no fewer",
        new["captured"] >= old["captured"],
    )


def team_replan(site: Scenario | None = None) -> Iterator[Row]:
    """Eight defenders on a street map, in units of about one block."""
    scenario = (site or town(range(1, 3), perimeter_depth=4)).with_team(8)
    rng, seconds = np.random.default_rng(0), []
    for _ in range(6):
        schedule, start = Poisson(rate=1).sample(scenario, 100, rng), time.process_time()
        rollout(scenario, "replan", schedule)
        seconds.append(time.process_time() - start)
    mean = float(np.mean(seconds[1:]))  # the first may compile
    yield (
        f"`replan` for 8 defenders on a map of {scenario.leaves} entrances",
        f"{mean:.2f} s an episode",
        "< 2 s",
        mean < 2,
    )


def shield() -> Iterator[Row]:
    """A network under `attack`, with the shield and without."""
    (old,) = before("attack_rate", policies=["ppo"]).values()
    bare, shielded = now("attack_rate", policies=["ppo", "shield:policy=ppo"]).values()
    yield (
        "`attack` on shielded `ppo`, against bare `ppo`",
        f"{shielded / bare:.2f}× ({shielded:,.0f} and {bare:,.0f} plays/s; released: {old:,.0f})",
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

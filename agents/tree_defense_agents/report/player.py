"""All that the report's script needs to play each worst schedule. Every record has names."""

from collections.abc import Sequence
from typing import Any

from tree_defense_agents.benchmarking.wording import Data, bracket, number
from tree_defense_agents.benchmarking.worst import worst_case
from tree_defense_gym import Scenario, Schedule
from tree_defense_gym.drawing.layout import Layout
from tree_defense_gym.drawing.scene import AFTERGLOW
from tree_defense_gym.toolkit import to_records

_BACKDROP = 2_000  # vertices drawn whether or not anything passes them
_ALL_LABELLED = 16  # with more leaves, only those that a schedule uses get a label
_RELEASES_LISTED = 48


def player_data(scenario: Scenario, rows: Sequence[Data]) -> dict[str, Any]:
    """The tree, and a play for each attacked row whose routes were kept."""
    tree, layout = scenario.tree, Layout(scenario)
    plays = [play for row in rows if (play := _play(scenario, row))]
    shown = set(range(min(len(tree.vertices), _BACKDROP)))
    for play in plays:
        passed = [leg["edge"] for side in play["sides"] for leg in side["legs"]]
        for vertex in passed + [release["vertex"] for release in play["releases"]]:
            while vertex not in shown:
                shown.add(vertex)
                vertex = tree.parent(vertex)
    return {
        "vertices": {
            v: {"x": round(float(layout.x[v]), 5), "depth": tree.depth(v), "parent": tree.parent(v)}
            for v in sorted(shown)
        },
        "gates": [gate for gate in tree.gates if gate in shown],
        "depth": scenario.depth,
        "speed": float(scenario.speed),
        "afterglow": AFTERGLOW,
        "plays": plays,
    }


def _play(scenario: Scenario, row: Data) -> dict[str, Any] | None:
    worst = worst_case(row) or {}
    case = worst if "policy_play" in worst else row["attack"]
    if "policy_play" not in case:
        return None
    schedule, entrances = Schedule(case["schedule"]), scenario.world.entrances
    records = to_records(scenario, schedule)
    leaves = records["leaf"][records["index"].argsort()].tolist()
    names: Sequence[str | int] = list(scenario.tree.leaf_numbers) or range(scenario.leaves)
    labelled = range(scenario.leaves) if scenario.leaves <= _ALL_LABELLED else sorted(set(leaves))
    best = "offline optimum" if case["exact"] else "best route found"
    return {
        "policy": row["policy"],
        "summary": _summary(row, case, worst, schedule.labelled(scenario)),
        "labels": [
            {"vertex": int(entrances["vertex"][leaf]), "name": str(names[leaf])}
            for leaf in labelled
        ],
        "releases": [
            {"time": release.time, "count": release.count}
            | {name: entrances[name][leaf].item() for name in ("vertex", "depth", "lifetime")}
            for release, leaf in zip(schedule, leaves, strict=True)
        ],
        "sides": [_side(row["policy"], case["policy_play"]), _side(best, case["optimum_play"])],
    }


def _side(title: str, play: Data) -> dict[str, Any]:
    legs: list[dict[str, Any]] = []
    for end, depth, heading, edge, _ in play["legs"]:
        if legs and (legs[-1]["heading"], legs[-1]["edge"]) == (heading, edge):
            legs.pop()  # the same motion goes on
        legs.append({"end": end, "depth": depth, "heading": heading, "edge": edge})
    return {"title": title, "captureTimes": play["capture_times"], "legs": legs}


def _summary(row: Data, case: Data, worst: Data, schedule: Schedule) -> str:
    source = f"Test episode {case['index']}" if "index" in case else "Found by the attack"
    text = (
        f"{source}. Optimum {bracket(case['optimum'], case['optimum_upper'], 0)}, captured "
        f"{number(case['captured'], 2 * row['stochastic'])}"
        f"{' on average (one play is shown)' * row['stochastic']}: ratio "
        f"{bracket(case['ratio'], case['ratio_upper'], 2)}. "
    )
    if case is not worst:
        text += (
            f"Test episode {worst['index']} was worse, at {number(worst['ratio'], 2)}, "
            "but its routes were not kept. "
        )
    listed = [f"({time:g}, {leaf}, {count})" for time, leaf, count in schedule]
    if len(listed) > _RELEASES_LISTED:
        listed[_RELEASES_LISTED:] = [f"and {len(listed) - _RELEASES_LISTED:,} more"]
    return f"{text}Releases (time, leaf, count): {', '.join(listed)}"

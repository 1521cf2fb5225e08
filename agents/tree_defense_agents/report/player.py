"""All that the report's script needs to play each worst schedule. Every record has names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tree_defense_agents.benchmarking.wording import Data, bracket, number
from tree_defense_agents.benchmarking.worst import worst_case
from tree_defense_gym import Scenario, Schedule
from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.layout import Layout, inside_perimeter, site_bounds
from tree_defense_gym.drawing.scene import AFTERGLOW
from tree_defense_gym.toolkit import to_records

_WIDTH, _MARGIN, _DIAGRAM_HEIGHT = 400, 16, 210
_BACKDROP = {"diagram": 2_000, "site": 20_000}  # vertices drawn whether or not anything passes them
_ALL_LABELLED = 16  # with more leaves, a diagram labels those that a schedule uses, a site none
_RELEASES_LISTED = 48


def player_data(scenario: Scenario, rows: Sequence[Data]) -> dict[str, Any]:
    """The tree in the picture's pixels, and a play for each attacked row whose routes were kept."""
    tree, (width, height) = scenario.tree, _box(scenario)
    layout = Layout(scenario, (_MARGIN, _MARGIN), (width, height))
    plays = [play for row in rows if (play := _play(scenario, row))]
    shown = set(range(min(len(tree.vertices), _BACKDROP["site" if scenario.site else "diagram"])))
    passed = [*scenario.starts]
    for play in plays:
        passed += [leg["edge"] for side in play["sides"] for legs in side["routes"] for leg in legs]
        passed += [release["vertex"] for release in play["releases"]]
    for vertex in passed:
        while vertex not in shown:
            shown.add(vertex)
            vertex = tree.parent(vertex)
    bar = layout.scale_bar()
    return {
        "width": _WIDTH,
        "height": height + 2 * _MARGIN,
        "vertices": {
            v: {"way": _rounded(layout.way(v)), "depth": tree.depth(v), "parent": tree.parent(v)}
            for v in sorted(shown)
        },
        "inside": [vertex for vertex in inside_perimeter(tree) if vertex in shown],
        "gates": [gate for gate in tree.gates if gate in shown],
        "site": bar
        and {
            "streets": list(map(_rounded, layout.streets())),
            "entrances": [v for v in tree.entrances["vertex"].tolist() if v in shown],
            "bar": {"length": bar[0], "text": bar[1]},
        },
        "defenders": [
            {"start": start, "colour": palette.of_defender(m)}
            for m, start in enumerate(scenario.starts)
        ],
        "speed": float(scenario.speed),
        "afterglow": AFTERGLOW,
        "plays": plays,
    }


def _box(scenario: Scenario) -> tuple[float, float]:
    width = _WIDTH - 2 * _MARGIN
    if scenario.site is None:
        return width, _DIAGRAM_HEIGHT
    across, up = site_bounds(scenario)[1]
    return width, round(width * min(max(up / across, 0.3), 1))


def _rounded(line: Any) -> Any:
    return np.round(line, 2).tolist()


def _play(scenario: Scenario, row: Data) -> dict[str, Any] | None:
    worst = worst_case(row) or {}
    case = worst if "policy_play" in worst else row["attack"]
    if "policy_play" not in case:
        return None
    schedule, entrances = Schedule(case["schedule"]), scenario.world.entrances
    records = to_records(scenario, schedule)
    leaves = records["leaf"][records["index"].argsort()].tolist()
    names: Sequence[str | int] = list(scenario.tree.leaf_numbers) or range(scenario.leaves)
    used = [] if scenario.site else sorted(set(leaves))
    labelled = range(scenario.leaves) if scenario.leaves <= _ALL_LABELLED else used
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
    routes = play["routes"] if "routes" in play else [play["legs"]]
    return {"title": title, "captureTimes": play["capture_times"], "routes": [*map(_legs, routes)]}


def _legs(route: Sequence[Any]) -> list[dict[str, Any]]:
    legs: list[dict[str, Any]] = []
    for end, depth, heading, edge, _ in route:
        if legs and (legs[-1]["heading"], legs[-1]["edge"]) == (heading, edge):
            legs.pop()  # the same motion goes on
        legs.append({"end": end, "depth": depth, "heading": heading, "edge": edge})
    return legs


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

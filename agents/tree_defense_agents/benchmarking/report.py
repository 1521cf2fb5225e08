"""One self-contained HTML page."""

import base64
import json
from collections.abc import Mapping
from typing import Any

import jinja2

from tree_defense_agents.benchmarking import plots, wording
from tree_defense_gym import Scenario
from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.layout import Layout
from tree_defense_gym.drawing.scene import AFTERGLOW
from tree_defense_gym.files.store import to_json

_BACKDROP = 2_000  # vertices drawn whether or not anything passes them


def render_report(results: Mapping[str, Any]) -> str:
    """The page for what `benchmark` returned."""
    rows = sorted(results["rows"], key=lambda row: -row["captured"])
    attacked = [row for row in rows if row["attack"]]
    figures = {"On average": plots.average_plot(rows)}
    if attacked:
        figures["Under attack"] = plots.worst_plot(attacked)
    if results["curves"]:
        figures["Learning curve"] = plots.curve_plot(results["curves"], rows)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("report.html").render(
        results=results,
        rows=rows,
        attacked=attacked,
        wording=wording,
        palette=palette,
        figures={
            title: base64.b64encode(plots.render(f, "svg")).decode() for title, f in figures.items()
        },
        player=json.loads(to_json(_player(Scenario.from_dict(results["scenario"]), attacked))),
    )


def _player(scenario: Scenario, rows: list[Any]) -> dict[str, Any]:
    """All that the page's script needs to draw each worst schedule."""
    tree, layout = scenario.tree, Layout(scenario)
    shown, plays = set(range(min(len(tree.vertices), _BACKDROP))), []
    for row in rows:
        found, releases = row["attack"], []
        for time, leaf, count in found["schedule"]:
            depth, lifetime, vertex, _ = scenario.world.entrances.item(leaf)
            releases.append(
                {
                    "time": time,
                    "count": count,
                    "vertex": vertex,
                    "depth": depth,
                    "lifetime": lifetime,
                }
            )
        sides = [found["policy_play"], found["optimum_play"]]
        for vertex in [r["vertex"] for r in releases] + [
            leg[3] for side in sides for leg in side["legs"]
        ]:
            while vertex not in shown:
                shown.add(vertex)
                vertex = tree.parent(vertex)
        summary = (
            f"Optimum {wording.bracket(found['optimum'], found['optimum_upper'], 0)}, captured "
            f"{wording.number(found['captured'], 2 * found['stochastic'])}"
            f"{' on average (one play is shown)' * found['stochastic']}: ratio "
            f"{wording.bracket(found['ratio'], found['ratio_upper'], 2)}. "
            "Releases (time, leaf, count): "
        ) + ", ".join(f"({time:g}, {leaf}, {count})" for time, leaf, count in found["schedule"])
        titles = [row["policy"], "offline optimum" if found["exact"] else "best route found"]
        plays.append({"titles": titles, "summary": summary, "releases": releases, "sides": sides})
    return {
        "vertices": {
            v: [round(float(layout.x[v]), 5), tree.depth(v), tree.parent(v)] for v in sorted(shown)
        },
        "gates": [gate for gate in tree.gates if gate in shown],
        "depth": scenario.depth,
        "speed": float(scenario.speed),
        "afterglow": AFTERGLOW,
        "plays": plays,
    }

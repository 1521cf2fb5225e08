"""One self-contained HTML page."""

import base64
import json
from collections.abc import Mapping
from typing import Any

import jinja2

from tree_defense_agents.benchmarking import verdicts, wording
from tree_defense_agents.report import plots
from tree_defense_agents.report.player import player_data
from tree_defense_gym import Scenario
from tree_defense_gym.drawing import palette
from tree_defense_gym.toolkit import to_json

PAPER = "https://arxiv.org/abs/2407.17626"


def render_report(results: Mapping[str, Any]) -> str:
    """The page for what `benchmark` returned."""
    rows = sorted(results["rows"], key=lambda row: -row["captured"])
    tables = [wording.average_table(rows, paired=True), wording.worst_table(rows)]
    known, attacked = results.get("best_possible"), [row for row in rows if row["attack"]]
    figures = {"On average": plots.average_plot(rows)}
    if attacked:
        figures["Under attack"] = plots.worst_plot(attacked, float(known["lower"]) if known else 1)
    if results["curves"]:
        figures["Learning curve"] = plots.curve_plot(results["curves"], rows)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("report.html").render(
        setting=wording.setting(results),
        warnings=[wording.PARTIAL] * results.get("partial", False)
        + [failure["message"] for failure in results.get("failures", ())],
        winners=verdicts.winners(results),
        bounds=[*verdicts.best_possible(known), *verdicts.against_the_paper(results)],
        claimed=any(row["claim"] for row in rows),
        tables=[table for table in tables if table.rows],
        empty=wording.EMPTY,
        legend=wording.legend(tables),
        notes=wording.notes(results),
        palette=palette,
        paper=PAPER,
        figures={
            title: base64.b64encode(plots.render(f, "svg")).decode() for title, f in figures.items()
        },
        player=json.loads(to_json(player_data(Scenario.from_dict(results["scenario"]), attacked))),
    )

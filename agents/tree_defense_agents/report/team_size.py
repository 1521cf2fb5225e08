"""The page that says how many defenders a site needs, where they start, and what is proven."""

import base64
import math
from typing import TYPE_CHECKING

import jinja2
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tree_defense_agents.benchmarking.wording import EMPTY
from tree_defense_agents.report import plots
from tree_defense_agents.report.html import PAPER
from tree_defense_baselines.toolkit import round_up
from tree_defense_gym.drawing import palette
from tree_defense_gym.drawing.zones import zones_picture

if TYPE_CHECKING:
    from tree_defense_agents.team_size import TeamSizes


def render_team_sizes(sizes: "TeamSizes") -> str:
    """One self-contained page."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    teams = [
        row
        | {
            "proven": round_up(patrol.ratio),
            "picture": _text(zones_picture(patrol.scenario, [z.leaves for z in patrol.zones])),
        }
        for row, patrol in zip(sizes.rows, sizes.patrols, strict=True)
        if patrol.share
    ]
    return templates.get_template("team-size.html").render(
        site=str(sizes.site),
        notes=sizes.site.notes,
        answer=sizes.answer(),
        headings=sizes.headings,
        rows=sizes.table(),
        empty=EMPTY,
        legend=sizes.legend(),
        plot=_text(plots.render(size_plot(sizes), "svg")),
        teams=teams,
        shown=sizes.least_for_ratio or sizes.enough,
        palette=palette,
        paper=PAPER,
    )


def size_plot(sizes: "TeamSizes") -> Figure:
    """The proven and the average ratio against the size of the team."""
    figure, (axes,) = plots.new_axes(4.8, 3.4)
    for low, high, alpha, label in (
        (1, sizes.at_least, 0.45, "no finite ratio"),
        (sizes.at_least, sizes.enough, 0.15, "none proven"),
    ):
        if low < high:
            axes.axvspan(low - 0.5, high - 0.5, color=palette.GREY, alpha=alpha, lw=0, label=label)
    for key, marker, color, label in (
        ("proven", "v", palette.GREEN, "proven, at most"),
        ("average_upper", "o", palette.BLUE, "average"),
    ):
        if points := [(r["defenders"], r[key]) for r in sizes.rows if 0 < (r[key] or 0) < math.inf]:
            x, y = zip(*points, strict=True)
            axes.plot(x, y, marker=marker, color=color, label=label, clip_on=False)
    if sizes.ratio is not None:
        axes.axhline(sizes.ratio, color=palette.INK, lw=1, ls="--", label="asked for")
    axes.set(xlabel="defenders", ylabel="competitive ratio", xlim=(0.5, len(sizes.rows) + 0.5))
    axes.set_ylim(1, max(axes.get_ylim()[1], 1.1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _text(image: bytes) -> str:
    return base64.b64encode(image).decode()

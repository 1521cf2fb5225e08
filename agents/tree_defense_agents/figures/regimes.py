"""The paper's Figures 4 and 5: at which speeds and perimeters each theorem applies."""

from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tree_defense_agents.report.plots import new_axes
from tree_defense_gym import Scenario
from tree_defense_gym.drawing import palette
from tree_defense_gym.toolkit import paper_bounds

Speeds = dict[int, Fraction]

REGIMES = {
    "III.1": ("no finite ratio (Theorem III.1)", palette.VERMILION),
    "III.2": ("no ratio below 2 (Theorem III.2)", palette.ORANGE),
    "III.3": ("no ratio below 3/2 (Theorem III.3)", palette.PURPLE),
    "IV.2": ("Stay at Perimeter's claim (Theorem IV.2, false)", palette.SKY),
    "IV.3": ("CaSS's claim (Theorem IV.3)", palette.BLUE),
    "IV.1": ("Sweep's claim of ratio 1 (Theorem IV.1)", palette.GREEN),
}
"""Each theorem's legend and colour, in every figure."""


def regime_speeds(depth: int, branching: int) -> dict[tuple[str, int | None], Speeds]:
    """For each theorem and sweep depth, the speed in its condition at each perimeter depth."""
    speeds: dict[tuple[str, int | None], Speeds] = {}
    for rho in range(1, int(Scenario(depth, branching).depth)):
        for bound in paper_bounds(Scenario(depth, branching, rho, "999/1000")):
            if bound.speed is not None:
                speeds.setdefault((bound.theorem, bound.sweep_depth), {})[rho] = bound.speed
    return speeds


def figure_4(depth: int, branching: int) -> Figure:
    """The regimes of the three limits, and of Sweep's and Stay at Perimeter's claims."""
    figure, axes = _axes(depth, branching)
    speeds = {theorem: own for (theorem, _), own in regime_speeds(depth, branching).items()}
    # Each limit is shaded up to where a stronger one takes over, and each claim down to 0.
    tops = {"III.1": dict.fromkeys(speeds["III.1"], Fraction(1))}
    tops |= {"III.2": speeds["III.1"], "III.3": speeds["III.2"]}
    legend = []
    for theorem, (label, colour) in REGIMES.items():
        if theorem in speeds and theorem != "IV.3":
            hatched = theorem == "IV.2"  # it overlaps the limits
            _shade(axes, speeds[theorem], tops.get(theorem), colour, hatched)
            unseen = max(speeds[theorem].values()) < 0.005
            legend.append(_key(label + ", too thin to see" * unseen, colour, hatched))
    legend.append(Patch(facecolor="white", edgecolor=palette.GREY, label="no theorem applies"))
    axes.set_ylim(0, 1)
    figure.legend(handles=legend, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def figure_5(depth: int, branching: int) -> Figure:
    """The regimes of Sweep's claim, and of CaSS's for each sweep depth s."""
    figure, axes = _axes(depth, branching)
    speeds, legend = regime_speeds(depth, branching), []
    # A deep tree has too many sweep depths to tell apart; those drawn are all in the legend.
    depths = [s for theorem, s in speeds if theorem == "IV.3" and s]
    depths = sorted({*depths[:: -(-len(depths) // 5)], depths[-1]}, reverse=True)
    colours = (palette.BLUE, palette.ORANGE, palette.PURPLE, palette.SKY, palette.VERMILION)
    for s, colour in zip(depths, (*colours, palette.GREY), strict=False):
        _shade(axes, speeds["IV.3", s], None, colour)
        legend.append(_key(f"CaSS's claim of ratio {branching**s:,}, with sweep depth {s}", colour))
    _shade(axes, speeds["IV.1", None], None, REGIMES["IV.1"][1], hatched=True)
    legend.append(_key(*REGIMES["IV.1"], hatched=True))
    if depth > 6:
        axes.set_yscale("log")
    figure.legend(handles=legend, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def _axes(depth: int, branching: int) -> tuple[Figure, Axes]:
    figure, (axes,) = new_axes(8.5, 5)
    axes.set(
        xlim=(0.5, depth - 0.5),
        xlabel="perimeter depth ρ",
        ylabel="intruder speed v",
        title=f"Where each theorem applies, at depth {depth} and branching {branching}",
    )
    axes.locator_params("x", integer=True, min_n_ticks=1)
    return figure, axes


def _shade(
    axes: Axes, edge: Speeds, other: Speeds | None, colour: str, hatched: bool = False
) -> None:
    """One column for each perimeter depth, from a theorem's own speed to `other`, or to 0."""
    own = np.array([float(min(speed, Fraction(1))) for speed in edge.values()])
    far = np.array([float(min(other[rho], Fraction(1))) if other else 0 for rho in edge])
    columns = np.array([*edge])
    axes.bar(columns, abs(far - own), 1, np.minimum(own, far), lw=0, **_fill(colour, hatched))
    axes.hlines(own, columns - 0.5, columns + 0.5, colour)


def _key(label: str, colour: str, hatched: bool = False) -> Patch:
    return Patch(label=label, **_fill(colour, hatched))


def _fill(colour: str, hatched: bool) -> dict[str, Any]:
    if hatched:
        return {"facecolor": "none", "edgecolor": colour, "hatch": "///"}
    pale = tuple(0.6 + 0.4 * part / 255 for part in bytes.fromhex(colour[1:]))
    return {"facecolor": pale, "edgecolor": colour}

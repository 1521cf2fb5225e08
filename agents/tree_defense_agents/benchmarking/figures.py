"""The paper's Figures 4 and 5, and measured ratios against speed."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tree_defense_agents.benchmarking.benchmark import benchmark
from tree_defense_agents.benchmarking.lineup import Lineup, fitting, make_lineup
from tree_defense_agents.benchmarking.plots import new_axes, plain
from tree_defense_agents.parallel import Workers
from tree_defense_gym import Scenario
from tree_defense_gym.bounds import Bound, paper_bounds
from tree_defense_gym.drawing.palette import GREY, MARKERS, SERIES
from tree_defense_gym.limits import MAX_TIME

_MEANINGS = {
    "III.1": "no finite ratio above",
    "III.2": "ratio ≥ 2 from",
    "III.3": "ratio ≥ 3/2 from",
    "IV.1": "Sweep's claim up to",
    "IV.2": "SaP's claim up to",
    "IV.3": "CaSS's claim up to",
}
_CAP = 12.0


def regime_speeds(depth: int, branching: int) -> dict[tuple[str, int | None], dict[int, Fraction]]:
    """For each theorem and sweep depth, the speed in its condition at each perimeter depth."""
    speeds: dict[tuple[str, int | None], dict[int, Fraction]] = {}
    for rho in range(1, int(Scenario(depth, branching).depth)):
        for bound in paper_bounds(Scenario(depth, branching, rho, "999/1000")):
            if bound.speed is not None:
                speeds.setdefault((bound.theorem, bound.sweep_depth), {})[rho] = bound.speed
    return speeds


def figure_4(depth: int, branching: int) -> Figure:
    """The speeds at which the limits, Sweep's claim and SaP's claim begin or end."""
    figure, axes = _regimes(depth, branching, lambda theorem: theorem != "IV.3")
    axes.set_ylim(-0.02, 1)
    return figure


def figure_5(depth: int, branching: int) -> Figure:
    """The speeds up to which Sweep's and CaSS's claims apply."""
    figure, axes = _regimes(depth, branching, lambda theorem: theorem in ("IV.1", "IV.3"))
    axes.set_yscale("log" if depth > 6 else "linear")
    return figure


def measure_speeds(
    scenario: Scenario,
    policies: Lineup,
    workers: Workers,
    progress: Callable[[float], None],
    **options: Any,
) -> list[dict[str, Any]]:
    """A benchmark at each regime's boundary, and at speeds spread between and beyond them."""
    edges = {bound.speed for bound in _edges(scenario)}
    spread = {
        Fraction(1, 8),
        Fraction(1, 6),
        Fraction(1, 4),
        Fraction(2, 5),
        Fraction(2, 3),
        Fraction(9, 10),
    }
    speeds = sorted(s for s in edges | spread if s and scenario.depth / s < MAX_TIME / 100)
    lineup, _ = fitting(scenario, make_lineup(policies))
    at = {speed: Scenario.from_dict(scenario.to_dict() | {"speed": speed}) for speed in speeds}
    results = {}
    for speed, result in workers.run(
        {s: partial(benchmark, at[s], lineup, **options) for s in speeds}
    ):
        results[speed] = result
        progress(len(results) / len(speeds))
    return [results[speed] for speed in speeds]


def measured_figure(results: list[dict[str, Any]]) -> Figure:
    """Average and worst ratio against speed; the lower ends, where an optimum is a bracket."""
    figure, panels = new_axes(11, 4.6, 2)
    scenario = Scenario.from_dict(results[0]["scenario"])
    speeds = [float(Fraction(result["scenario"]["speed"])) for result in results]
    titles = ("average ratio", "worst ratio found (a lower bound)")
    for axes, key, title in zip(panels, ("ratio", "worst_found"), titles, strict=True):
        for i, rows in enumerate(zip(*(result["rows"] for result in results), strict=True)):
            # Capped values are staggered a little, so that they do not hide each other.
            values = [min(row[key] or math.nan, _CAP * 1.025**i) for row in rows]
            label = plain(rows[0]["policy"]) if axes is panels[0] else None
            axes.plot(
                speeds,
                values,
                marker=MARKERS[i % 8],
                ms=4,
                lw=1.2,
                color=SERIES[i % 8],
                label=label,
            )
            uppers = [min(row[f"{key}_upper"] or math.nan, _CAP * 1.025**i) for row in rows]
            axes.vlines(speeds, values, uppers, color=SERIES[i % 8])
        for bound in _edges(scenario):
            name = bound.theorem + (f" s={bound.sweep_depth}" if bound.sweep_depth else "")
            axes.axvline(float(bound.speed or 0), color=GREY, lw=0.7, ls=":")
            axes.text(
                float(bound.speed or 0),
                1.01,
                name,
                rotation=90,
                fontsize=8,
                ha="center",
                transform=axes.get_xaxis_transform(),
            )
        axes.set(
            xscale="log",
            yscale="log",
            xlabel="intruder speed v",
            ylabel=title,
            ylim=(0.95, 1.3 * _CAP),
        )
        axes.minorticks_off()
        ticks = [
            s for s in (0.001, 0.003, 0.01, 0.03, 0.05, 0.1, 0.2, 0.5, 1) if s >= 0.75 * speeds[0]
        ]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_yticks(
            [1, 1.5, 2, 3, 5, 8, _CAP], ["1", "1.5", "2", "3", "5", "8", f"≥{_CAP:g}, ∞"]
        )
    shape = f"d = {scenario.depth}, δ = {scenario.branching}, ρ = {scenario.perimeter_depth}"
    figure.suptitle(f"{shape}; dotted lines are the speeds in the paper's theorems")
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _edges(scenario: Scenario) -> list[Bound]:
    return [bound for bound in paper_bounds(scenario) if bound.speed and bound.speed < 1]


def _regimes(depth: int, branching: int, wanted: Callable[[str], bool]) -> tuple[Figure, Axes]:
    figure, (axes,) = new_axes(8.5, 4.2)
    series = [item for item in regime_speeds(depth, branching).items() if wanted(item[0][0])]
    for i, ((theorem, sweep_depth), speeds) in enumerate(
        sorted(series, key=lambda s: (s[0][0], s[0][1] or 0))
    ):
        label = f"{theorem}: {_MEANINGS[theorem]}" + (
            f" (s = {sweep_depth})" if sweep_depth else ""
        )
        places, values = [rho / depth for rho in speeds], [float(v) for v in speeds.values()]
        shown = len(series) <= 16 or i < 4 or i % (len(series) // 8) == 0
        axes.plot(
            places,
            values,
            marker=MARKERS[i % 8],
            ms=5,
            lw=1,
            color=SERIES[i % 7],
            label=label if shown else None,
        )
    axes.set(
        xlim=(0, 1),
        xlabel="ρ / d",
        ylabel="intruder speed v",
        title=f"d = {depth}, δ = {branching}",
    )
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    return figure, axes

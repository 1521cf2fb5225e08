"""Measured ratios against speed."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tree_defense_agents.benchmarking.benchmark import benchmark
from tree_defense_agents.benchmarking.lineup import Lineup, fitting, make_lineup
from tree_defense_agents.benchmarking.names import with_run_names
from tree_defense_agents.benchmarking.schema import Results
from tree_defense_agents.parallel import Workers
from tree_defense_agents.report.plots import new_axes, plain
from tree_defense_gym import Scenario
from tree_defense_gym.drawing.palette import GREY, MARKERS, SERIES
from tree_defense_gym.toolkit import MAX_TIME, Bound, paper_bounds

_CAP = 12.0


def measure_speeds(
    scenario: Scenario,
    policies: Lineup,
    workers: Workers,
    progress: Callable[[float], None],
    **options: Any,
) -> list[Results]:
    """A benchmark at each regime's boundary, and at speeds spread between and beyond them."""
    speeds = speeds_to_measure(scenario)
    lineup, _ = fitting(scenario, make_lineup(policies))
    at = {speed: at_speed(scenario, speed) for speed in speeds}
    results = {}
    for speed, result in workers.run(
        {s: partial(benchmark, at[s], lineup, **options) for s in speeds}
    ):
        results[speed] = result
        progress(len(results) / len(speeds))
    return [results[speed] for speed in speeds]


def speeds_to_measure(scenario: Scenario) -> list[Fraction]:
    """The speeds in the paper's theorems, and others spread between and beyond them."""
    edges = {bound.speed for bound in _edges(scenario)}
    spread = map(Fraction, ("1/12", "1/8", "1/6", "1/4", "1/3", "2/5", "2/3", "9/10"))
    return sorted(s for s in {*edges, *spread} if s and scenario.depth / s < MAX_TIME / 100)


def at_speed(scenario: Scenario, speed: Fraction) -> Scenario:
    """The same tree and dt."""
    return Scenario.from_dict(scenario.to_dict() | {"speed": speed})


def speed_axis(axes: Axes, slowest: float) -> None:
    """A logarithmic axis of speeds, up to 1."""
    axes.set(xscale="log", xlim=(0.85 * slowest, 1), xlabel="intruder speed v")
    ticks = [s for s in (0.001, 0.003, 0.01, 0.03, 0.05, 0.1, 0.2, 0.5, 1) if s >= 0.85 * slowest]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()


def measured_figure(results: Sequence[Mapping[str, Any]]) -> Figure:
    """The average ratio against speed and, if there were attacks, the worst that they found."""
    titles = {"ratio": "average ratio"}
    if any(row.get("plays") for result in results for row in result["rows"]):
        titles["worst_found"] = "worst found by a short attack (a lower bound)"
    figure, panels = new_axes(3 + 4.5 * len(titles), 4.8, len(titles))
    scenario = Scenario.from_dict(results[0]["scenario"])
    results = list(map(with_run_names, results))
    speeds = [float(Fraction(result["scenario"]["speed"])) for result in results]
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        for i, rows in enumerate(zip(*(result["rows"] for result in results), strict=True)):
            # Capped values are staggered a little, so that they do not hide each other.
            values, uppers = (
                [min(row[name] or math.nan, _CAP * 1.025**i) for row in rows]
                for name in (key, f"{key}_upper")
            )
            label = plain(rows[0]["policy"]) if axes is panels[0] else None
            style = MARKERS[i % 8] + ("-" if i < 8 else "--")
            axes.plot(speeds, values, style, ms=4, lw=1.2, color=SERIES[i % 8], label=label)
            axes.vlines(speeds, values, uppers, color=SERIES[i % 8])
        for bound in _edges(scenario):
            name = bound.theorem + (f" s={bound.sweep_depth}" if bound.sweep_depth else "")
            speed, place = float(bound.speed or 0), axes.get_xaxis_transform()
            axes.axvline(speed, color=GREY, lw=0.7, ls=":")
            axes.text(speed, 1.01, name, rotation=90, fontsize=8, ha="center", transform=place)
        axes.set(yscale="log", ylabel=title, ylim=(0.95, 1.3 * _CAP))
        speed_axis(axes, speeds[0])
        ticks = ["1", "1.5", "2", "3", "5", "8", f"≥{_CAP:g}, ∞"]
        axes.set_yticks([1, 1.5, 2, 3, 5, 8, _CAP], ticks)
    shape = f"depth {scenario.depth}, branching {scenario.branching}"
    figure.suptitle(
        f"{shape}, perimeter depth {scenario.perimeter_depth}; dotted: the theorems' speeds"
    )
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _edges(scenario: Scenario) -> list[Bound]:
    return [bound for bound in paper_bounds(scenario) if bound.speed and bound.speed < 1]

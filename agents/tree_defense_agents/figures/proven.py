"""The proven ratio and the limit against speed, over the paper's regimes."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tree_defense_agents.figures.measured import at_speed, speed_axis, speeds_to_measure
from tree_defense_agents.figures.regimes import REGIMES
from tree_defense_agents.parallel import Workers
from tree_defense_agents.report.plots import new_axes
from tree_defense_baselines import best_limit, certify
from tree_defense_gym import Scenario
from tree_defense_gym.drawing import palette
from tree_defense_gym.toolkit import paper_bounds


class Bracket(NamedTuple):
    """At this speed, the best possible ratio is from `limit` to `proven`."""

    speed: Fraction
    limit: float
    proven: float


def measure_brackets(
    scenario: Scenario, seconds: float | None, workers: Workers, progress: Callable[[float], None]
) -> list[Bracket]:
    """Search for `seconds` at each speed; by default, take the best known or a moment's search."""
    top = fastest_with_a_ratio(scenario)
    speeds = sorted(s for s in {*speeds_to_measure(scenario), top} if s <= top and s < 1)
    tasks = {s: partial(_bracket, at_speed(scenario, s), seconds) for s in speeds}
    brackets = []
    for _, bracket in workers.run(tasks):
        brackets.append(bracket)
        progress(len(brackets) / len(speeds))
    return sorted(brackets)


def fastest_with_a_ratio(scenario: Scenario) -> Fraction:
    """The speed at which a lifetime is 2ρ + dt."""
    depth, perimeter = int(scenario.depth), int(scenario.perimeter_depth)
    return (depth - perimeter) / (2 * perimeter + Fraction(1, scenario.steps_per_unit))


def proof_figure(scenario: Scenario, brackets: list[Bracket]) -> Figure:
    """Each speed's bracket, above one bar for each of the paper's regimes."""
    figure, (axes,) = new_axes(8.5, 5.4)
    speeds, limits, proven = ([float(x) for x in column] for column in zip(*brackets, strict=True))
    ceiling = 1.3 * max([2, *(ratio for ratio in proven if ratio < math.inf)])
    speed_axis(axes, speeds[0])
    axes.vlines(speeds, limits, proven, palette.PALE_BLUE, lw=6, label="the best possible ratio")
    axes.plot(speeds, proven, "v", color=palette.BLUE, label="proven for guard and the shield")
    axes.plot(
        speeds, limits, "^", color=palette.VERMILION, label="limit for deterministic defenders"
    )
    if (top := float(fastest_with_a_ratio(scenario))) < 1:
        label = "no finite ratio: see tree-defense team-size"
        axes.axvspan(top, 1, color=palette.GREY, alpha=0.25, lw=0, label=label)
    floor = _regime_bars(axes, scenario, ceiling)
    ticks = [tick for tick in (1, 1.5, 2, 3, 4, 6, 10, 20, 50, 100, 1000) if tick < ceiling]
    axes.set(yscale="log", ylim=(floor, ceiling), ylabel="competitive ratio")
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    shape = f"depth {scenario.depth}, branching {scenario.branching}"
    step = Fraction(1, scenario.steps_per_unit)
    axes.set_title(f"{shape}, perimeter depth {scenario.perimeter_depth}, dt = {step}")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def _bracket(scenario: Scenario, seconds: float | None) -> Bracket:
    patrol = certify(scenario, seconds=seconds, search=seconds is not None)
    limit = 1 if patrol.share == 1 else best_limit(scenario).ratio
    return Bracket(scenario.speed, float(limit), patrol.ratio)


def _regime_bars(axes: Axes, scenario: Scenario, ceiling: float) -> float:
    """Draw the speeds at which each theorem applies under ratio 1; return the lowest height."""
    edges: dict[str, float] = {}
    for bound in paper_bounds(scenario):
        if bound.speed is not None and bound.speed < 1:
            edges[bound.theorem] = max(edges.get(bound.theorem, 0), float(bound.speed))
    height, step = 1.0, ceiling**-0.04
    for theorem, speed in edges.items():
        label, colour = REGIMES[theorem]
        end = edges["III.2"] if theorem == "III.3" else 1.0
        height *= step
        span = (speed, end) if theorem.startswith("III") else (axes.get_xlim()[0], speed)
        axes.hlines(height * step, *span, colour, lw=6, label=label)
    return float(height * step**2)

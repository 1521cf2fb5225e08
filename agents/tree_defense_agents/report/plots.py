"""The report's plots, and what all figures share."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tree_defense_agents.benchmarking import wording
from tree_defense_gym.drawing import palette

Rows = Sequence[Mapping[str, Any]]


def new_axes(width: float, height: float, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure that needs no display, with its axes side by side."""
    figure = Figure((width, height), layout="constrained")
    axes = [figure.add_subplot(1, columns, i + 1) for i in range(columns)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.set_axisbelow(True)
    return figure, axes


def render(figure: Figure, kind: str) -> bytes:
    """A figure as the same bytes every time."""
    data = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "tree-defense"}):
        figure.savefig(
            data, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None
        )
    return data.getvalue()


def average_plot(rows: Rows) -> Figure:
    """Each policy's average ratio with its interval."""
    labels = [wording.bracket(row["ratio"], row["ratio_upper"], 2) for row in rows]
    intervals = {y: [*map(float, row["interval"])] for y, row in enumerate(rows) if row["interval"]}
    scale = _longest_bar(rows, "ratio")
    ends = [high for y, (_, high) in intervals.items() if float(rows[y]["ratio"]) <= scale]
    # A very wide interval would squeeze all the bars, so it ends in an arrow instead.
    ends = [min(end, 2 * scale) for end in ends]
    figure, axes, cap = _bars(rows, "ratio", labels, "average ratio, with 95% interval", ends)
    pen: dict[str, Any] = {"color": palette.INK, "clip_on": False, "lw": 1.2, "ms": 6}
    for y, (low, high) in intervals.items():
        if low < cap:
            axes.plot([max(low, 1), min(high, cap)], [y, y], **pen)
            axes.plot(max(low, 1), y, "|" if low >= 1 else "<", **pen)
            axes.plot(min(high, cap), y, "|" if high <= cap else ">", **pen)
    return figure


def worst_plot(rows: Rows, limit: float) -> Figure:
    """Each policy's worst ratio found, its proven ratio and the paper's claim, over the limit."""
    proven = [(float(r["proven"]), y) for y, r in enumerate(rows) if r.get("proven") is not None]
    claimed = [
        (float(r["claim"]["ratio"]), y)
        for y, r in enumerate(rows)
        if r["claim"] and r["claim"]["applies"]
    ]
    labels, marked = list(map(wording.worst_found, rows)), [ratio for ratio, _ in proven]
    figure, axes, cap = _bars(rows, "worst_found", labels, "worst ratio found", marked)
    for marks, marker, color, label in (
        (proven, "<", palette.GREEN, "proven"),
        (claimed, "D", palette.ORANGE, "paper's claim"),
    ):
        # A mark pushed to the edge would read as a value that it is not.
        if shown := [mark for mark in marks if mark[0] <= cap]:
            x, y = zip(*shown, strict=True)
            axes.plot(x, y, marker, color=color, mec=palette.INK, label=label, clip_on=False)
    if 1 < limit <= cap:
        axes.axvline(limit, color=palette.INK, lw=1, ls="--", label="lower bound")
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def curve_plot(curves: Mapping[str, Rows], rows: Rows) -> Figure:
    """Validation ratio against steps, over the paper's best algorithm on the test episodes."""
    figure, (axes,) = new_axes(4.8, 3.2)
    # An agent was trained once, however many rows play it, with a shield or without.
    trained: dict[str, Rows] = {}
    for name, curve in curves.items():
        if curve not in trained.values():
            bare = name.removeprefix("shielded ")
            trained[bare if curves.get(bare, curve) == curve else name] = curve
    for i, (name, curve) in enumerate(trained.items()):
        points = ([float(point[key]) for point in curve] for key in ("steps", "validation_ratio"))
        axes.plot(
            *points,
            marker=palette.MARKERS[i % 8],
            ms=4,
            color=palette.SERIES[i % 8],
            label=plain(name),
        )
    if best := min(
        (row for row in rows if row["claim"]), key=lambda r: float(r["ratio"]), default=None
    ):
        axes.axhline(
            float(best["ratio"]),
            color=palette.GREY,
            ls="--",
            label=f"{plain(best['policy'])} (test)",
        )
    axes.set(xlabel="training steps", ylabel="validation ratio")
    axes.xaxis.set_major_formatter(matplotlib.ticker.EngFormatter(sep=""))
    axes.legend(frameon=False)
    return figure


def plain(name: str) -> str:
    """A name that matplotlib neither typesets nor hides."""
    short = name if len(name) < 24 else f"{name[:9]}…{name[-13:]}"
    return short.replace("$", r"\$").lstrip("_")


def _longest_bar(rows: Rows, key: str) -> float:
    """The largest ratio that the scale makes room for."""
    finite = [value for row in rows if math.isfinite(value := float(row[key]))] or [2.0]
    return max(min(max(finite), 4 * min(finite)), 1.05)


def _bars(
    rows: Rows, key: str, labels: list[str], title: str, marked: Sequence[float] = ()
) -> tuple[Figure, Axes, float]:
    """Bars from the best possible ratio, 1. One too long for the scale is cut off and hatched."""
    figure, (axes,) = new_axes(4.8, 1.2 + 0.3 * len(rows))
    values = [float(row[key]) for row in rows]
    cap = 1 + 1.15 * (max([_longest_bar(rows, key), *marked]) - 1)
    for y, (value, label) in enumerate(zip(values, labels, strict=True)):
        style: dict[str, Any] = {
            "hatch": "//",
            "facecolor": palette.PALE_BLUE,
            "edgecolor": palette.SKY,
        }
        axes.barh(
            y, min(value, cap) - 1, 0.6, 1, **(style if value > cap else {"color": palette.SKY})
        )
        axes.text(1.03, y, label, va="center", transform=axes.get_yaxis_transform())
    axes.set_yticks(range(len(rows)), [plain(row["policy"]) for row in rows])
    axes.set(xlim=(1, cap), ylim=(len(rows) - 0.5, -0.5), xlabel=title)
    return figure, axes, cap

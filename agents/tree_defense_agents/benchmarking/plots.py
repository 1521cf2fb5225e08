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
    figure, axes, cap = _bars(rows, "ratio", labels, "average ratio, with 95% interval")
    for y, row in enumerate(rows):
        if row["interval"]:
            axes.plot([min(float(end), cap) for end in row["interval"]], [y, y], color=palette.INK)
    return figure


def worst_plot(rows: Rows) -> Figure:
    """Each policy's worst ratio found, with the paper's claim and limit."""
    figure, axes, cap = _bars(
        rows, "worst_found", [wording.worst_found(r) for r in rows], "worst ratio found"
    )
    for key, marker, label in (("claim", "D", "paper's claim"), ("limit", "s", "limit")):
        marks = [
            (min(float(r[key]["ratio"]), cap), y)
            for y, r in enumerate(rows)
            if r[key] and r[key]["applies"]
        ]
        if marks:
            axes.plot(
                *zip(*marks, strict=True),
                marker,
                color=palette.ORANGE,
                mec=palette.INK,
                label=label,
            )
            figure.legends.clear()
            figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def curve_plot(curves: Mapping[str, Rows], rows: Rows) -> Figure:
    """Validation ratio against steps, over the paper's best algorithm on the test episodes."""
    figure, (axes,) = new_axes(4.8, 3.2)
    for i, (name, curve) in enumerate(curves.items()):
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
    return (name if len(name) < 19 else f"…{name[-17:]}").replace("$", r"\$").lstrip("_")


def _bars(rows: Rows, key: str, labels: list[str], title: str) -> tuple[Figure, Axes, float]:
    """Bars from the best possible ratio, 1. One too long for the scale is cut off and hatched."""
    figure, (axes,) = new_axes(4.8, 1.2 + 0.3 * len(rows))
    values = [float(row[key]) for row in rows]
    finite = [value for value in values if math.isfinite(value)] or [2.0]
    cap = 1 + 1.15 * max(min(max(finite), 4 * min(finite)) - 1, 0.05)
    for y, (value, label) in enumerate(zip(values, labels, strict=True)):
        style: dict[str, Any] = {
            "hatch": "//",
            "facecolor": palette.PALE_BLUE,
            "edgecolor": palette.SKY,
        }
        axes.barh(
            y, min(value, cap) - 1, 0.6, 1, **(style if value > cap else {"color": palette.SKY})
        )
        axes.text(1.02, y, label, va="center", transform=axes.get_yaxis_transform())
    axes.set_yticks(range(len(rows)), [plain(row["policy"]) for row in rows])
    axes.set(xlim=(1, cap), ylim=(len(rows) - 0.5, -0.5), xlabel=title)
    return figure, axes, cap

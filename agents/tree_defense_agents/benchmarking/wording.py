"""Results in words, the same on the terminal, in the report and in the docs."""

from collections.abc import Mapping
from typing import Any

from tree_defense_gym import Scenario

Data = Mapping[str, Any]

HEADINGS = (
    "policy",
    "captured",
    "optimum",
    "ratio",
    "95% interval",
    "worst episode",
    "worst found",
    "paper's claim",
    "limit",
)
LEGEND = (
    "Ratio is optimum / captured; lower is better. [a, b] is a certified bracket, where the "
    "optimum is not proven. The worst ratio found is a lower bound on the competitive ratio, not a "
    "guarantee. The limit is the paper's: no deterministic defender's competitive ratio is lower."
)


def number(value: float | str, digits: int = 3) -> str:
    """A ratio, which JSON may have turned into "inf"."""
    return "∞" if float(value) == float("inf") else f"{float(value):,.{digits}f}"


def bracket(low: float | str, high: float | str, digits: int = 3) -> str:
    """One number if the ends agree, otherwise both."""
    same = float(low) == float(high)
    return number(low, digits) if same else f"[{number(low, digits)}, {number(high, digits)}]"


def span(interval: list[Any] | None) -> str:
    """A confidence interval."""
    return "–" if interval is None else f"{number(interval[0])} – {number(interval[1])}"


def worst_found(row: Data) -> str:
    """The worst ratio found, marked if it is an estimate."""
    if row["worst_found"] is None:
        return "–"
    return ("≈" if row["stochastic"] else "") + bracket(
        row["worst_found"], row["worst_found_upper"], 2
    )


def bound(value: float | str) -> str:
    """A ratio from the paper."""
    return (
        "∞" if value in ("inf", float("inf")) else value if isinstance(value, str) else f"{value:g}"
    )


def claim(row: Data) -> str:
    """What the paper claims of this policy here, and whether that stands."""
    if (claimed := row["claim"]) is None:
        return "–"
    if not claimed["applies"]:
        return "outside its regime" if claimed["speed"] else "does not apply"
    flag = (
        " BROKEN" if row["claim_broken"] else " (known to fail)" if claimed["known_failure"] else ""
    )
    return f"≤ {bound(claimed['ratio'])}{flag}"


def cells(row: Data) -> list[str]:
    """A row under `HEADINGS`."""
    episode = row["worst_episode"]
    return [
        row["policy"],
        number(row["captured"], 0),
        bracket(row["optimum"], row["optimum_upper"], 0),
        bracket(row["ratio"], row["ratio_upper"]),
        span(row["interval"]),
        bracket(episode["ratio"], episode["ratio_upper"], 2),
        worst_found(row),
        claim(row),
        f"≥ {bound(row['limit']['ratio'])}" if row["limit"] else "–",
    ]


def setting(results: Data) -> str:
    """What was played."""
    name, scenario = results["arrivals"]["name"], Scenario.from_dict(results["scenario"])
    episodes = f"{results['episodes']:,} test episodes of {name} arrivals, seed {results['seed']}"
    return f"{scenario}; {'one given schedule' if name == 'fixed' else episodes}"


def best_on_average(results: Data) -> tuple[str, str]:
    """The winner, and a sentence on how clear that is."""
    best, *others = sorted(results["rows"], key=lambda row: -row["captured"])
    text = f"Ratio {bracket(best['ratio'], best['ratio_upper'])}."
    close = [
        row["policy"]
        for row in others
        if row["captured"] == best["captured"]
        or (row["difference"] and float(row["difference"]["interval"][0]) <= 0)
    ]
    if close:
        text += f" These episodes do not separate it from {', '.join(close)}."
    elif others:
        second = others[0]
        behind = bracket(second["ratio"], second["ratio_upper"])
        text += f" Next is {second['policy']}, at {behind}."
    return best["policy"], text


def best_under_attack(results: Data) -> tuple[str, str]:
    """The policy or policies with the lowest worst ratio found, and a sentence on it."""
    attacked = [row for row in results["rows"] if row["worst_found"] is not None]
    if not attacked:
        return "not measured", "No attacks were run."
    least = min(float(row["worst_found"]) for row in attacked)
    if least == float("inf"):
        return "none", "Each was made to capture nothing where the optimum captures something."
    best = [row for row in attacked if float(row["worst_found"]) == least]
    text = f"Worst ratio found: {worst_found(best[0])}. A longer attack may find worse."
    return ", ".join(row["policy"] for row in best), text


def _cited(theorem: Data) -> str:
    return f"{bound(theorem['ratio'])} (Theorem {theorem['theorem']})"


def against_the_paper(results: Data) -> list[str]:
    """A sentence for each of the paper's algorithms, and one on the limit."""
    if not Scenario.from_dict(results["scenario"]).is_full:
        return ["The paper's bounds are for full trees and do not apply to this map."]
    sentences = []
    for row in results["rows"]:
        if (claimed := row["claim"]) is None:
            continue
        start = f"{row['policy']}: the claimed ratio of {_cited(claimed)}"
        seen = number(row["worst_found"] or row["worst_episode"]["ratio"], 2)
        if not claimed["applies"]:
            sentences.append(
                f"{start} needs {claimed['condition']}, so it runs outside its regime."
            )
        elif row["claim_broken"]:
            sentences.append(f"{start} is broken by a schedule with ratio {seen}.")
        else:
            caveat = f", but it {claimed['known_failure']}" if claimed["known_failure"] else ""
            sentences.append(f"{start} was not exceeded here (worst seen {seen}){caveat}.")
    if limit := next((row["limit"] for row in results["rows"] if row["limit"]), None):
        return [
            *sentences,
            f"No deterministic defender has a competitive ratio below {_cited(limit)}.",
        ]
    return [*sentences, "None of the paper's limits applies to these policies at this speed."]

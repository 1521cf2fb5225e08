"""What a benchmark's results come to, in a few sentences."""

import math

from tree_defense_agents.benchmarking.wording import Data, bound, bracket, number
from tree_defense_baselines.toolkit import round_up
from tree_defense_gym import Scenario


def winners(results: Data) -> dict[str, tuple[str, str]]:
    """For each verdict, who wins it and a sentence on that."""
    return {"Best on average": best_on_average(results), "Best guarantee": best_guarantee(results)}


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


def best_guarantee(results: Data) -> tuple[str, str]:
    """The policy with the lowest proven ratio. Among equals, the best on average wins."""
    proven = [row for row in results["rows"] if row.get("proven") is not None]
    if not proven:
        if float(results.get("best_possible", {}).get("lower", 1)) == math.inf:
            return (
                "none",
                "None is possible here; `tree-defense team-size` finds a team that has one.",
            )
        shielded = any(row.get("decisions") is not None for row in results["rows"])
        advice = "" if shielded else " --shield gives one to any policy, where one is known."
        return "none", f"No policy here has a proven ratio.{advice}"
    best, *others = sorted(proven, key=lambda row: (float(row["proven"]), -row["captured"]))
    text = f"Its ratio is proven to be at most {round_up(float(best['proven']))} on every schedule"
    if equals := [row["policy"] for row in others if row["proven"] == best["proven"]]:
        text += f", and {bracket(best['ratio'], best['ratio_upper'])} here"
        text += f". The same is proven for {', '.join(equals)}"
    return best["policy"], f"{text}."


def best_possible(known: Data | None) -> list[str]:
    """Sentences on the best ratio that any deterministic defender can have."""
    lines = [known["text"], *known["notes"]] if known else []
    # A note that begins with the conclusion and gives its reason says it all.
    if lines[1:] and lines[1].startswith(lines[0].removesuffix(" here")):
        del lines[0]
    if known and float(known["lower"]) == math.inf and not any("team-size" in s for s in lines):
        lines.append("to learn how many defenders this site needs, run `tree-defense team-size`")
    return [f"{line[0].upper()}{line[1:].removesuffix('.')}." for line in lines]


def against_the_paper(results: Data) -> list[str]:
    """A sentence for each of the paper's algorithms that was run."""
    scenario = Scenario.from_dict(results["scenario"])
    rows = [row for row in results["rows"] if row["claim"]]
    if scenario.starts != (0,):
        return ["The paper's claims are for one defender who starts at the root; none is shown."]
    if rows and not scenario.is_full:
        return ["The paper's bounds are for full trees and do not apply to this map."]
    sentences = list(map(_on_claim, rows))
    # Results of version 1 know only the paper's limits.
    limit = next((row["limit"] for row in results["rows"] if row["limit"]), None)
    if limit and "best_possible" not in results:
        sentences.append(f"No deterministic defender has a ratio below {_cited(limit)}.")
    return sentences


def _on_claim(row: Data) -> str:
    claimed = row["claim"]
    start = f"{row['policy']}: the claimed ratio of {_cited(claimed)}"
    seen = number(row["worst_found"] or row["worst_episode"]["ratio"], 2)
    if not claimed["applies"]:
        return f"{start} is only for {claimed['condition']}."
    if row["claim_broken"]:
        return f"{start} is broken by a schedule with ratio {seen}."
    caveat = f", but it {claimed['known_failure']}" if claimed["known_failure"] else ""
    return f"{start} was not exceeded here (worst seen {seen}){caveat}."


def _cited(theorem: Data) -> str:
    return f"{bound(theorem['ratio'])} (Theorem {theorem['theorem']})"

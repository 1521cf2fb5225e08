"""Results in words, the same on the terminal, in the report and in the docs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tree_defense_baselines.toolkit import round_up
from tree_defense_gym import Scenario
from tree_defense_gym.toolkit import TEAM_PRESETS

Data = Mapping[str, Any]

EMPTY = "–"
HEADINGS = (
    "policy",
    "captured",
    "optimum",
    "ratio",
    "95% interval",
    "worst episode",
    "overruled",
    "worst found",
    "plays",
    "proven",
    "paper's claim",
)
PAIRED = "behind the best"
PARTIAL = "PARTIAL RESULTS: the run was stopped before it finished."
OLD_INTERVALS = (
    "some intervals here come from an earlier method, which is too narrow for few episodes or "
    "training seeds; measure again, in a new folder, before you publish them"
)

_BY_ZONES = "(zones)"
_MEANINGS = {
    "ratio": "optimum / captured; 1 is perfect. The optimum knows the future.",
    PAIRED: "the 95% interval of the gap to the best ratio, on the same episodes.",
    "overruled": "the share of the policy's decisions that its shield replaced.",
    "worst found": "the highest ratio seen. More plays may find a higher one.",
    "proven": "no schedule can give a higher ratio.",
}
_SIGNS = {
    "[": ("[a, b]", "the optimum is not known exactly, but the figure is proven to lie in here."),
    "≈": ("≈", "an estimate, since the policy plays at random."),
}


class Table(NamedTuple):
    """Cells under their headings."""

    title: str
    headings: list[str]
    rows: list[list[str]]


def number(value: float | str, digits: int = 3) -> str:
    """A ratio, which JSON may have turned into "inf"."""
    return f"{float(value):,.{digits}f}".replace("inf", "∞")


def bracket(low: float | str, high: float | str, digits: int = 3) -> str:
    """One number if the ends agree, otherwise both."""
    same = float(low) == float(high)
    return number(low, digits) if same else f"[{number(low, digits)}, {number(high, digits)}]"


def span(interval: list[Any] | None) -> str:
    """A confidence interval."""
    if interval is None:
        return EMPTY
    return f"{number(interval[0])} {'to' if float(interval[0]) < 0 else '–'} {number(interval[1])}"


def worst_found(row: Data) -> str:
    """The worst ratio found, marked if it is an estimate."""
    if row["worst_found"] is None:
        return EMPTY
    found = bracket(row["worst_found"], row["worst_found_upper"], 2)
    return f"≈{found}" if row["stochastic"] else found


def proven(row: Data) -> str:
    """The proven ratio, rounded up."""
    return EMPTY if row.get("proven") is None else f"≤ {round_up(float(row['proven']))}"


def bound(value: float | str) -> str:
    """A ratio from the paper."""
    return (
        "∞" if value in ("inf", float("inf")) else value if isinstance(value, str) else f"{value:g}"
    )


def claim(row: Data) -> str:
    """What the paper claims of this policy here, and whether that stands."""
    if (claimed := row["claim"]) is None or not (claimed["applies"] or claimed["speed"]):
        return EMPTY
    if not claimed["applies"]:
        return "outside its regime"
    flag = (
        " BROKEN" if row["claim_broken"] else " (known to fail)" if claimed["known_failure"] else ""
    )
    return f"≤ {bound(claimed['ratio'])}{flag}"


def cells(row: Data) -> list[str]:
    """A row under `HEADINGS`."""
    episode, found = row["worst_episode"], row["attack"]
    return [
        row["policy"]
        + f" {_BY_ZONES}" * _unasked_zones(row)
        + " †" * bool(row.get("scored_without")),
        number(row["captured"], 0),
        bracket(row["optimum"], row["optimum_upper"], 0),
        bracket(row["ratio"], row["ratio_upper"]),
        span(row["interval"]),
        bracket(episode["ratio"], episode["ratio_upper"], 2) if row["interval"] else EMPTY,
        _overruled(row),
        worst_found(row),
        f"{found['evaluations']:,}{' (partial)' * found.get('partial', False)}" if found else EMPTY,
        proven(row),
        claim(row),
    ]


def average_table(rows: Sequence[Data], paired: bool = False) -> Table:
    """How each policy did on the episodes; if `paired`, with its gap to the best."""
    headings = [*HEADINGS[: HEADINGS.index("worst found")], *[PAIRED] * paired]
    return _table("On average", headings, rows)


def worst_table(rows: Sequence[Data]) -> Table:
    """What is known of each policy's competitive ratio. It has no rows if nothing is."""
    return _table("Worst case", ["policy", *HEADINGS[HEADINGS.index("worst found") :]], rows)


def legend(tables: Sequence[Table]) -> dict[str, str]:
    """The meaning of each term and sign that these tables use."""
    headings = {heading for table in tables for heading in table.headings}
    figures = "".join(cell for table in tables for row in table.rows for cell in row[1:])
    meanings = {term: text for term, text in _MEANINGS.items() if term in headings}
    if any(_BY_ZONES in row[0] for table in tables for row in table.rows):
        meanings[_BY_ZONES] = (
            "a policy for one defender; a copy of it guards each part of the site."
        )
    return meanings | dict(each for sign, each in _SIGNS.items() if sign in figures)


def setting(results: Data) -> str:
    """What was played."""
    name, scenario = results["arrivals"]["name"], Scenario.from_dict(results["scenario"])
    episodes = f"{results['episodes']:,} test episode{'s' * (results['episodes'] != 1)}"
    drawn = f"{episodes} of {name} arrivals, seed {results['seed']}"
    return f"{scenario}; {'one given schedule' if name == 'fixed' else drawn}"


def site_name(row: Data) -> str:
    """A suite row's preset, with the size of its team unless that is the preset's own."""
    own = TEAM_PRESETS.get(row["preset"], {}).get("defenders", 1)
    size = row.get("defenders", own)
    team = "" if size == own else f" with {size} defender{'s' * (size > 1)}"
    return f"{row['preset']}{team}"


def notes(results: Data) -> list[str]:
    """The results' notes, each once. Policies that are left out for one reason share a note."""
    shared: dict[tuple[str, str], list[str]] = {}
    for note in dict.fromkeys(results["notes"]):
        who, mark, reason = note.partition(" is left out: ")
        preset, _, name = who.rpartition(": ") if "plan" in results else ("", "", who)
        shared.setdefault((preset, reason) if mark else (note, ""), []).append(name)
    lines = [
        f"{start}{': ' * bool(start)}{' and '.join(names)} {'are' if names[1:] else 'is'} "
        f"left out: {reason}"
        if reason
        else start
        for (start, reason), names in shared.items()
    ]
    marked = {row["policy"]: row.get("scored_without") for row in results.get("rows", ())}
    lines += [
        f"† {name} was scored without {' and '.join(wrappers)}, which it was trained under and "
        "which cannot be played here, so these may not be its true figures"
        for name, wrappers in marked.items()
        if wrappers
    ]
    if results.get("version") == 1 and any(row["interval"] for row in results["rows"]):
        lines.append(OLD_INTERVALS)
    return lines


def _unasked_zones(row: Data) -> bool:
    return bool(row.get("by_zones")) and "zones:" not in row["policy"]


def _overruled(row: Data) -> str:
    if row.get("overruled") is None:
        return EMPTY
    share = row["overruled"] / max(row["decisions"], 1)
    return "<0.01%" if 0 < share < 0.0001 else f"{share:.2%}"


def _table(title: str, headings: list[str], rows: Sequence[Data]) -> Table:
    named = [dict(zip(HEADINGS, cells(row), strict=True)) | {PAIRED: _gap(row)} for row in rows]
    kept = [heading for heading in headings if any(row[heading] != EMPTY for row in named)]
    return Table(title, kept, [[row[heading] for heading in kept] for row in named if kept[1:]])


def _gap(row: Data) -> str:
    gap = row["difference"]
    return span(gap["interval"] if gap and gap["from"] != row["policy"] else None)

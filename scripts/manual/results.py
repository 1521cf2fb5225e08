"""The tables of docs/results.md, and those of the README and the walk-through."""

import math
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from manual import cases
from manual.cases import Case
from manual.tables import KEPT, fill, kept, table
from tree_defense_agents import TrainConfig, train
from tree_defense_agents.benchmarking import wording
from tree_defense_agents.toolkit import TeamSizes
from tree_defense_baselines.guarantees import round_down, round_up

PAGE = "docs/results.md"
_SHIPPED = Path("agents/tree_defense_agents/shipped")
_SHIELD = "shield:policy="
_FRESH = str(KEPT / "fresh")

_EACH_SEARCH = dict.fromkeys(("niches", "genetic", "anneal"), 100_000)
_SHORT_SEARCH = {"mixed": 30_000}
_SEARCHES = {
    "sweep": _SHORT_SEARCH,
    "sap": _SHORT_SEARCH,
    "cass": _SHORT_SEARCH,
    "greedy": _SHORT_SEARCH,
    "guard": _EACH_SEARCH,
    "replan": _EACH_SEARCH | {"anneal": 500_000},
    _FRESH: _SHORT_SEARCH,
    "ppo": _EACH_SEARCH,
    "robust": _EACH_SEARCH | {"anneal": 2_000_000},
    "general": _EACH_SEARCH,
    f"{_SHIELD}ppo": _SHORT_SEARCH,
    f"{_SHIELD}general": _SHORT_SEARCH,
}
"""The plays of each search. A policy that is hard to beat and has no proof gets the most."""
_HEADLINE = ("sap", "replan", "ppo", "general", f"{_SHIELD}general")

_TEAMS = ("zones:policy=replan", "zones:policy=general", "replan", "team")
_SHIELDED_TEAMS = tuple(_SHIELD + name for name in _TEAMS)


def default() -> None:
    """Every policy on the default scenario, and an agent fresh from `tree-defense train`."""
    case = cases.presets()[0]
    kept("fresh run", lambda: train(TrainConfig(), _FRESH, resume=Path(_FRESH).exists()))
    rows, (_, proven) = case.averages(list(_SEARCHES)), case.bounds()
    lines, headline = [], []
    for name, searches in _SEARCHES.items():
        found = max(case.worst(name, plays, method) for method, plays in searches.items())
        has_proof = name == "guard" or name.startswith(_SHIELD)
        label, average = _label(name), _average(rows[name])
        worst, proof = wording.number(found, 2), _proven(proven) if has_proof else wording.EMPTY
        interval, plays = wording.span(rows[name]["interval"]), f"{sum(searches.values()):,}"
        lines.append([label, _steps(name), average, interval, worst, plays, proof])
        if name in _HEADLINE:
            headline.append([label, _ratio(rows[name]), worst, proof])
    headings = ["policy", "training steps", "average", "95% interval", "worst found", "plays"]
    fill(PAGE, "default", table([*headings, "proven"], lines))
    headings = ["policy", "average ratio", "worst found", "proven"]
    fill("README.md", "headline", table(headings, headline))


def scenarios(data: Path) -> None:
    """One defender elsewhere: the averages, and what is known of the worst case."""
    presets, maps = cases.presets()[1:], cases.maps(data)
    names, lines = ["sap", "guard", "replan", "general", f"{_SHIELD}general"], []
    for case in [*cases.variations(), *presets, *maps]:
        rows = case.averages(names)
        lines.append([case.name, *(_average(rows[name]) for name in names), _gap(case, "general")])
    fill(PAGE, "averages", table(["scenario", *map(_label, names), "`general` − `replan`"], lines))

    names, lines = ["replan", "general"], []
    for case in [*presets, *maps]:
        lower, proven = case.bounds()
        found = [_briefly_attacked(case, name) for name in names]
        lines.append([case.name, round_down(lower, 2), _proven(proven), *found])
    headings = ["scenario", "lower bound", "proven", *(f"{_label(n)}, worst found" for n in names)]
    fill(PAGE, "worst", table(headings, lines))


def teams(data: Path) -> None:
    """A column for each team's scenario."""
    columns = cases.teams(data)
    places, names = [case.name for case in columns], ["guard", *_TEAMS, *_SHIELDED_TEAMS]
    rows = [case.averages(names) for case in columns]
    lines = [[_label(n), _steps(n), *(_average(own[n]) for own in rows)] for n in names]
    lines.append(["`team` − `replan`", "", *(_gap(case, "team") for case in columns)])
    longer = replace(columns[0], name="Team at length", episodes=2_000)
    lines.append(["the same, on 2,000 episodes", "", _gap(longer, "team"), "", "", ""])
    fill(PAGE, "team averages", table(["average", "training steps", *places], lines))

    lines = [
        [_label(name), *(_briefly_attacked(case, name) for case in columns)]
        for name in ("guard", *_TEAMS, f"{_SHIELD}team")
    ]
    lines.append(["**proven**", *(_proven(case.bounds()[1]) for case in columns)])
    fill(PAGE, "team worst", table(["worst found", *places], lines))


def team_size(data: Path) -> None:
    """The walk-through's answer."""

    def measure() -> Any:
        sizes = TeamSizes(cases.streets(data), episodes=0)
        sizes.fill(lambda remark, done: None)
        return sizes.answer(), [line[:2] for line in sizes.table()]

    answer, lines = kept("team size", measure)
    sizes, proven = zip(TeamSizes.headings[:2], *lines, strict=True)
    fill("docs/maps.md", "team size", f"> {' '.join(answer)}\n\n{table(sizes, [proven])}")


def _briefly_attacked(case: Case, name: str) -> str:
    return wording.number(case.worst(name, 5_000 if case.scenario.is_full else 500), 2)


def _label(name: str) -> str:
    if name == _FRESH:
        return "`make run`'s agent"
    bare = name.removeprefix(_SHIELD)
    return f"{'shielded ' * (bare != name)}`{bare}`"


def _steps(name: str) -> str:
    """What an agent's training took, over all its stages."""
    stages = (_SHIPPED / name.rpartition("=")[2]).glob("*.toml")
    steps = sum(tomllib.loads(stage.read_text(encoding="utf-8"))["steps"] for stage in stages)
    steps = TrainConfig().to_dict()["steps"] if name == _FRESH else steps
    after = " after `general`'s" * name.endswith("team")
    return f"{steps / 1e6:.3g}M{after}" if steps else ""


def _ratio(row: Any) -> str:
    """A bracket only if its ends differ in the digits shown."""
    return wording.bracket(round(row["ratio"], 3), round(row["ratio_upper"], 3))


def _average(row: Any) -> str:
    overruled = f" ({row['overruled'] / row['decisions']:.1%})" if row["decisions"] else ""
    return _ratio(row) + overruled


def _gap(case: Case, policy: str) -> str:
    low, high = case.gap(policy, "replan")
    return f"{low:+.3f} to {high:+.3f}".replace("-", "−")


def _proven(ratio: float) -> str:
    return "none" if ratio == math.inf else round_up(ratio)

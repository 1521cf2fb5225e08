"""Why a scenario has no patrol with a share above 0, and what would help."""

from fractions import Fraction
from functools import lru_cache

from tree_defense_baselines.guarantees.gates import gates_of
from tree_defense_baselines.guarantees.reach import Gap, fatal_gap, reach_of, start_gap
from tree_defense_gym import Scenario
from tree_defense_gym.toolkit import show

_SEE_TEAM_SIZE = "`tree-defense team-size` says how many defenders the site needs"


@lru_cache(maxsize=16)
def why_no_share(scenario: Scenario) -> str | None:
    """Why no patrol has a share above 0, or None if some patrol has."""
    if scenario.defenders > 1:
        return _why_not_this_team(scenario)
    if gap := fatal_gap(scenario):
        return _why_not_one_defender(scenario, gap)
    if (first := start_gap(scenario)).slack < 0:
        name = _name(scenario, scenario.tree.leaf_vertex(first.leaf))
        start = _name(scenario, first.vertex) if first.vertex else "the root"
        return (
            f"no ratio can be proven from this start: the intruders of entrance {name} live for "
            f"{_time(first.lifetime / scenario.steps_per_unit)} time units, too few for a defender "
            f"that starts at {start}. {_would_do(scenario, [reach_of(scenario).hub])}"
        )
    return None


def _why_not_one_defender(scenario: Scenario, gap: Gap) -> str:
    unit = scenario.steps_per_unit
    lives, way = _time(gap.lifetime / unit), _time(Fraction(gap.distance, unit))
    if scenario.is_full:
        cause = f"an intruder lives for {lives} time units, the perimeter is {way} across"
    else:
        cause = (
            f"entrance {_name(scenario, scenario.tree.leaf_vertex(gap.leaf))} is too near the "
            f"perimeter. Its intruders live for {lives} time units, their gate is {way} from "
            f"the gate {_name(scenario, gap.vertex)}"
        )
    spare = (gap.lifetime - gap.distance) / unit
    cure = (
        f"A smaller dt helps: take dt ≤ 1/{-(-1 // spare)}"
        if spare > 0
        else "No dt helps: lower the speed, or move the perimeter toward the root"
    )
    return (
        f"no deterministic defender has a finite ratio: {cause}, and the defender may see an "
        f"intruder dt = {Fraction(1, unit)} late. {cure}. Or take a team: {_SEE_TEAM_SIZE}"
    )


def _why_not_this_team(scenario: Scenario) -> str | None:
    gates, size = gates_of(scenario), scenario.defenders
    if size < gates.at_least:
        return (
            f"no deterministic team of {size} has a finite ratio: one intruder draws a defender to "
            f"the gate {_name(scenario, gates.lure)}, and then it takes {gates.at_least - 1} more "
            f"to be within reach of all the other gates. {_SEE_TEAM_SIZE}"
        )
    if gates.split(scenario.starts):
        return None
    if size < len(zones := gates.fewest_zones):
        return (
            f"no finite ratio is proven for a team of {size}: the gates are so far apart that a "
            f"proof takes {len(zones)} defenders, each with its own zone. {_SEE_TEAM_SIZE}"
        )
    starts = [*map(gates.hub, zones), *scenario.starts[len(zones) :]]
    return (
        "no ratio is proven from these starts: no zones were found in which each defender starts "
        f"within reach of all its gates. {_would_do(scenario, starts)}; {_SEE_TEAM_SIZE}, and where"
    )


def _would_do(scenario: Scenario, starts: list[int]) -> str:
    names = ", ".join(_name(scenario, start) for start in starts)
    return f"Starting at {names} would do (starts=[{names}], or a --start for each defender)"


def _time(time: Fraction) -> str:
    return show(time) if time > 10**9 else f"{float(time):.6g}"


def _name(scenario: Scenario, vertex: int) -> str:
    labels = scenario.tree.labels
    return repr(labels[vertex]) if labels else str(vertex)

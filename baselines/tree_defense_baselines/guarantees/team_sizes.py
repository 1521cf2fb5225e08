"""What can be proven for teams of each size on one site, when they may start where they like."""

from collections.abc import Iterator

from tree_defense_baselines.guarantees.certification import search_seconds, zone_proofs
from tree_defense_baselines.guarantees.gates import gates_of
from tree_defense_baselines.guarantees.patrol import Patrol
from tree_defense_baselines.guarantees.patrol_search import Progress
from tree_defense_baselines.guarantees.reach import hub_of
from tree_defense_baselines.guarantees.team_patrols import with_spares, without_share
from tree_defense_baselines.zoning import split_gates
from tree_defense_gym import Scenario
from tree_defense_gym.toolkit import MAX_DEFENDERS


def defenders_needed(site: Scenario) -> tuple[int, int]:
    """The size below which no deterministic team has a finite ratio, and one that has a proof."""
    gates = gates_of(site)
    return gates.at_least, len(gates.fewest_zones)


def patrols_by_size(
    site: Scenario, seconds: float | None = None, seed: int = 0, progress: Progress | None = None
) -> Iterator[Patrol]:
    """A certificate for 1, 2, … defenders, until one loses nothing. None proves less than the last.

    `seconds` is for each size, as in `certify`.
    """
    gates, budget = gates_of(site), search_seconds(site, seconds)
    proofs, zones = zone_proofs(site, seed, True, progress), gates.fewest_zones
    for size in range(1, min(len(zones), MAX_DEFENDERS + 1)):
        split = split_gates(site.with_team(size))
        yield without_share(site.with_team(starts=[hub_of(site.tree, own) for own in split]))
    last: Patrol | None = None
    while len(zones) <= MAX_DEFENDERS and not (last and last.share == 1):
        patrol = proofs.best([None] * len(zones), budget, zones=zones)
        if last and patrol.share < last.share:
            patrol = with_spares(last, site.with_team(starts=[*last.scenario.starts, 0]))
        yield (last := patrol)
        own = [set(map(site.tree.gate, zone.leaves)) for zone in patrol.zones]
        zones = [[i for i, gate in enumerate(gates.vertices) if gate in each] for each in own]
        zones.append([])

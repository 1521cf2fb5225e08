"""What docs/paper.md says of the attacks on CaSS."""

from functools import partial

from manual.tables import fill, kept
from tree_defense_baselines import attack
from tree_defense_gym import Scenario
from tree_defense_gym.paper.bounds import Bound, paper_bounds

_SHAPES = [(2, 2, 1), (3, 2, 1), (3, 2, 2), (4, 2, 1), (4, 2, 2), (2, 3, 1), (3, 3, 2)]
_PLAYS = 6_000


def cass() -> None:
    """Attack CaSS at the top speed of its regime."""
    claims = [(s, b) for s in _SHAPES for b in paper_bounds(Scenario(*s)) if b.policy == "cass"]
    excess = [
        kept(f"cass {shape} {claim.sweep_depth}", partial(_excess, shape, claim))
        for shape, claim in claims
    ]
    text = (
        f"It was attacked for {_PLAYS:,} plays at its regime's top speed, in {len(claims)} "
        f"pairings of a tree and s.\n{sum(each > 0 for each in excess)} of them exceeded the "
        f"claim, and {excess.count(0)} met it exactly."
    )
    fill("docs/paper.md", "cass", text)


def _excess(shape: tuple[int, int, int], claim: Bound) -> float:
    scenario, policy = Scenario(*shape, claim.speed or 0), f"cass:sweep_depth={claim.sweep_depth}"
    return attack(scenario, policy, evaluations=_PLAYS).ratio - float(claim.ratio)

"""Proofs: patrols and their checker, `guard` and the shield, and limits on every defender."""

from tree_defense_baselines.guarantees.certification import certify
from tree_defense_baselines.guarantees.checker import TooLargeError
from tree_defense_baselines.guarantees.defenders import Guard, Shield, proven_ratio, shield
from tree_defense_baselines.guarantees.limit import Limit, best_limit
from tree_defense_baselines.guarantees.patrol import Patrol
from tree_defense_baselines.guarantees.wording import round_down, round_up

__all__ = [
    "Guard",
    "Limit",
    "Patrol",
    "Shield",
    "TooLargeError",
    "best_limit",
    "certify",
    "proven_ratio",
    "round_down",
    "round_up",
    "shield",
]

"""Scripted defenders, adversaries that look for their worst cases, and proofs that bound them."""

from tree_defense_baselines.adversaries.attack import Attack, attack
from tree_defense_baselines.adversaries.constructions import (
    NotApplicableError,
    stream_and_burst,
    three_intruders,
    two_intruders,
)
from tree_defense_baselines.adversaries.exhaustive import ScheduleClass
from tree_defense_baselines.guarantees import (
    Limit,
    Patrol,
    Shield,
    best_limit,
    certify,
    proven_ratio,
    shield,
)
from tree_defense_baselines.shielded_envs.wrappers import ShieldActions

__all__ = [
    "Attack",
    "Limit",
    "NotApplicableError",
    "Patrol",
    "ScheduleClass",
    "Shield",
    "ShieldActions",
    "attack",
    "best_limit",
    "certify",
    "proven_ratio",
    "shield",
    "stream_and_burst",
    "three_intruders",
    "two_intruders",
]

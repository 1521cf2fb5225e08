"""Scripted defenders, and adversaries that look for a defender's worst case."""

from tree_defense_baselines.adversaries.attack import Attack, attack
from tree_defense_baselines.adversaries.constructions import (
    NotApplicableError,
    stream_and_burst,
    three_intruders,
    two_intruders,
)
from tree_defense_baselines.adversaries.exhaustive import ScheduleClass

__all__ = [
    "Attack",
    "NotApplicableError",
    "ScheduleClass",
    "attack",
    "stream_and_burst",
    "three_intruders",
    "two_intruders",
]

"""Options that several commands share."""

from tree_defense_cli.options.arrivals import ArrivalFlags, ShortArrivalFlags
from tree_defense_cli.options.common import (
    POLICY_HELP,
    AttackEvaluations,
    Json,
    Overwrite,
    Policies,
    Seed,
    flags,
    given,
    option,
    refuse,
)
from tree_defense_cli.options.groups import grouped
from tree_defense_cli.options.machines import Machines
from tree_defense_cli.options.scenario import DEFENDERS_HELP, ScenarioFlags, vertex_numbers

__all__ = [
    "DEFENDERS_HELP",
    "POLICY_HELP",
    "ArrivalFlags",
    "AttackEvaluations",
    "Json",
    "Machines",
    "Overwrite",
    "Policies",
    "ScenarioFlags",
    "Seed",
    "ShortArrivalFlags",
    "flags",
    "given",
    "grouped",
    "option",
    "refuse",
    "vertex_numbers",
]

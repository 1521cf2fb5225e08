"""What this package offers the agents and the command, beyond its public names.

Users get no promise of these. import-linter lets the upper layers in by no other way.
"""

from tree_defense_baselines.adversaries.mutations import Schedules, vary
from tree_defense_baselines.adversaries.result import GuaranteeBrokenError
from tree_defense_baselines.adversaries.scoring import Scorer, new_rows, to_rows
from tree_defense_baselines.adversaries.search import Annealing, Genetic, Population
from tree_defense_baselines.beam_search import (
    Beam,
    best_route,
    idle_move,
    new_beam,
    place_key,
    scramble,
)
from tree_defense_baselines.cass import CompareAndSubtreeSweep
from tree_defense_baselines.greedy import Greedy
from tree_defense_baselines.guarantees import Guard, TooLargeError
from tree_defense_baselines.guarantees.certification import is_searched, share_for
from tree_defense_baselines.guarantees.team_sizes import defenders_needed, patrols_by_size
from tree_defense_baselines.guarantees.wording import between, round_down, round_up
from tree_defense_baselines.posts import cost_of_step, distance_to
from tree_defense_baselines.replan import Planner, Replan
from tree_defense_baselines.sap import StayAtPerimeter
from tree_defense_baselines.shielded_envs.overseer import SafeActions
from tree_defense_baselines.sweep import Sweep
from tree_defense_baselines.team_plan import TeamPlanner, plan_team

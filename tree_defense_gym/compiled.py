"""The one door to compiled code, for defenders and searches that are compiled themselves.

Other packages import these names from here, never from `kernels`. docs/contributing.md builds a
compiled defender with them.
"""

from tree_defense_gym.kernels import listed
from tree_defense_gym.kernels.batch import fetch_live
from tree_defense_gym.kernels.defenders import decide, decide_once, decides_for
from tree_defense_gym.kernels.draws import uniform
from tree_defense_gym.kernels.dynamics import (
    begin,
    copy_present,
    copy_release,
    is_over,
    mark_legal,
    step,
    stride,
    swap_releases,
)
from tree_defense_gym.kernels.geometry import (
    child_toward,
    fork_depth,
    intruder_depth,
    is_below,
    is_reachable,
    time_left,
    time_to_meet,
)
from tree_defense_gym.kernels.jit import cache_is_cold, chosen_by, hot_kernel, inline, kernel
from tree_defense_gym.kernels.labels import solve_rows
from tree_defense_gym.kernels.observation import Mode, observe
from tree_defense_gym.kernels.records import RELEASE, STATE, TIE, Array, Record, World, record
from tree_defense_gym.kernels.team import begin_team, step_team
from tree_defense_gym.kernels.team_observation import observe_defender
from tree_defense_gym.policies.compiled import CompiledPolicy, CompiledTeamPolicy, plays_compiled

__all__ = [
    "RELEASE",
    "STATE",
    "TIE",
    "Array",
    "CompiledPolicy",
    "CompiledTeamPolicy",
    "Mode",
    "Record",
    "World",
    "begin",
    "begin_team",
    "cache_is_cold",
    "child_toward",
    "chosen_by",
    "copy_present",
    "copy_release",
    "decide",
    "decide_once",
    "decides_for",
    "fetch_live",
    "fork_depth",
    "hot_kernel",
    "inline",
    "intruder_depth",
    "is_below",
    "is_over",
    "is_reachable",
    "kernel",
    "listed",
    "mark_legal",
    "observe",
    "observe_defender",
    "plays_compiled",
    "record",
    "solve_rows",
    "step",
    "step_team",
    "stride",
    "swap_releases",
    "time_left",
    "time_to_meet",
    "uniform",
]

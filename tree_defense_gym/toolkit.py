"""What this package offers the packages above, beyond its public names.

Users get no promise of these. import-linter lets the upper layers in by no other way.
"""

from tree_defense_gym.envs.adversary import AdversaryEnv
from tree_defense_gym.envs.arguments import TaskArguments, spelt_out
from tree_defense_gym.envs.defender import TreeDefenseEnv
from tree_defense_gym.envs.in_play import InPlay
from tree_defense_gym.envs.presets import PRESETS, TEAM_ARRIVALS, TEAM_PRESETS
from tree_defense_gym.envs.team import TreeDefenseTeamEnv
from tree_defense_gym.envs.team_task import checked_reward, defender_spaces, own_rewards
from tree_defense_gym.envs.team_vector import TreeDefenseTeamVectorEnv
from tree_defense_gym.envs.vector import TreeDefenseVectorEnv
from tree_defense_gym.episode import Episode, checked_action
from tree_defense_gym.errors import InputWarning, fraction, real, unknown, whole
from tree_defense_gym.files.config import read_config_file
from tree_defense_gym.files.schedules import ROLES
from tree_defense_gym.files.store import (
    PathLike,
    check_format,
    check_writable,
    contents,
    file_errors,
    is_draft,
    read_document,
    refuse_overwrite,
    to_document,
    to_json,
    without_numpy,
    write_atomically,
    write_document,
    write_together,
)
from tree_defense_gym.files.table import to_csv
from tree_defense_gym.maps import AUTOMATIC_DEPTH
from tree_defense_gym.optimum.ratio import score
from tree_defense_gym.optimum.searcher import RowSolver
from tree_defense_gym.optimum.solver import DEFAULT_BUDGET
from tree_defense_gym.paper.bounds import (
    Bound,
    beyond_the_paper,
    paper_bounds,
    show,
    strongest_limit,
)
from tree_defense_gym.paper.sweep_safety import sweep_safe_speed
from tree_defense_gym.policies.interface import (
    PolicyError,
    fitted,
    is_stochastic,
    nested_policies,
    plays_team,
    policy_lock,
    start_policy,
)
from tree_defense_gym.policies.play import begin, checked_rollout, decide, play
from tree_defense_gym.policies.view import (
    MODES,
    checked_rows,
    observation_of_size,
    observation_size,
)
from tree_defense_gym.scenario import ARGUMENTS, refuse_team
from tree_defense_gym.schedule import as_schedule, from_records, to_records
from tree_defense_gym.support.extras import MissingExtraError, needs_extra
from tree_defense_gym.support.interrupts import (
    Interrupted,
    held_interrupts,
    interrupt_thread,
    is_interrupt,
    plain_interrupts,
)
from tree_defense_gym.support.printable_names import printable, some
from tree_defense_gym.support.size_limits import (
    MAX_COUNT,
    MAX_DEFENDERS,
    MAX_DEPTH,
    MAX_SEED,
    MAX_TIME,
)
from tree_defense_gym.support.writable_arrays import OwnsArrays
from tree_defense_gym.team_episode import (
    AnyEpisode,
    TeamEpisode,
    checked_actions,
    new_team_arrays,
    start_episode,
    team_arrays,
)
from tree_defense_gym.team_observation import team_observation_size, team_observation_space
from tree_defense_gym.tree import Tree

"""What this package offers the command, beyond its public names.

Users get no promise of these. import-linter lets the upper layers in by no other way.
"""

from tree_defense_agents.attacks import AttacksFailedError, attack_many
from tree_defense_agents.benchmarking import verdicts, wording
from tree_defense_agents.benchmarking.names import with_run_names
from tree_defense_agents.benchmarking.results import check_results_folder, write_results
from tree_defense_agents.benchmarking.suite import fill_suite, write_suite
from tree_defense_agents.benchmarking.wording import bound, bracket, number
from tree_defense_agents.locks import claim
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_agents.storage import AGENT_VERSION
from tree_defense_agents.team_size import TeamSizes, check_team_size_folder
from tree_defense_agents.training.repeats import train_seeds
from tree_defense_agents.training.run import Curve, has_begun, read_config

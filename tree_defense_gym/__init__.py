"""Perimeter defense on trees. Importing this package registers its Gymnasium environments."""

from tree_defense_gym.envs.make_parallel import parallel_env
from tree_defense_gym.envs.presets import register_environments
from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels.records import DOWN, UP, WAIT
from tree_defense_gym.optimum.plan import Plan, TeamPlan
from tree_defense_gym.optimum.ratio import ratio
from tree_defense_gym.optimum.solver import Optimum, solve_offline
from tree_defense_gym.policies.check import check_policy
from tree_defense_gym.policies.interface import Policy, TeamPolicy, make_policy
from tree_defense_gym.policies.play import Rollout, rollout
from tree_defense_gym.policies.view import Intruder, View
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Release, Schedule
from tree_defense_gym.team_observation import team_observations

__all__ = [
    "DOWN",
    "UP",
    "WAIT",
    "InputError",
    "Intruder",
    "Optimum",
    "Plan",
    "Policy",
    "Release",
    "Rollout",
    "Scenario",
    "Schedule",
    "TeamPlan",
    "TeamPolicy",
    "View",
    "check_policy",
    "make_policy",
    "parallel_env",
    "ratio",
    "rollout",
    "solve_offline",
    "team_observations",
]

register_environments()


def __getattr__(name: str) -> str:
    # Looked up on demand, since reading the package's metadata would slow every import.
    if name == "__version__":
        from importlib.metadata import version

        return version("tree-defense-gym")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""The registered environment ids."""

from typing import Any

import gymnasium


def _tree(depth: int, branching: int, perimeter_depth: int, speed: str) -> dict[str, Any]:
    shape = {"depth": depth, "branching": branching, "perimeter_depth": perimeter_depth}
    return shape | {"speed": speed}


PRESETS: dict[str, dict[str, Any]] = {
    "TreeDefense-v0": {},
    "TreeDefenseSweepRegime-v0": _tree(2, 2, 1, "1/11"),
    "TreeDefenseCassRegime-v0": _tree(3, 2, 1, "1/16"),
    "TreeDefenseSapRegime-v0": _tree(4, 2, 2, "1/6"),
    "TreeDefenseOpenGap-v0": _tree(3, 2, 1, "2/5"),
    "TreeDefenseThreeHalvesLimit-v0": _tree(3, 3, 1, "2/5"),
    "TreeDefenseTwoLimit-v0": _tree(3, 2, 1, "2/3"),
    "TreeDefenseNoFiniteRatio-v0": _tree(3, 2, 2, "1/2"),
    "TreeDefenseLargeTree-v0": _tree(8, 2, 2, "1/4"),
}
"""Each defender id's scenario arguments. Arrivals and horizon are the defaults in all."""

TEAM_ID = "TreeDefenseTeam-v0"
TEAM_PRESETS: dict[str, dict[str, Any]] = {
    TEAM_ID: _tree(3, 2, 2, "1/3") | {"defenders": 2},
    "TreeDefenseTeamDeep-v0": _tree(4, 2, 3, "1/6") | {"defenders": 2},
    "TreeDefenseTeamUneven-v0": _tree(3, 3, 2, "1/4") | {"defenders": 2},
}
"""Each team id's scenario arguments: two defenders for 4 gates, for 8, and for 9 in three parts."""

TEAM_ARRIVALS: dict[str, Any] = {"name": "poisson", "rate": 1.0}
"""The arrivals of every team id, at twice one defender's rate."""


def register_environments() -> None:
    """Register every id, once."""
    if "TreeDefense-v0" in gymnasium.registry:
        return
    for name, scenario in PRESETS.items():
        gymnasium.register(
            name,
            entry_point="tree_defense_gym.envs.defender:TreeDefenseEnv",
            vector_entry_point="tree_defense_gym.envs.vector:TreeDefenseVectorEnv",
            kwargs=scenario,
        )
    for name, scenario in TEAM_PRESETS.items():
        gymnasium.register(
            name,
            entry_point="tree_defense_gym.envs.team:TreeDefenseTeamEnv",
            vector_entry_point="tree_defense_gym.envs.team_vector:TreeDefenseTeamVectorEnv",
            # The first is the env's own default, so that it can also be given a `scenario`.
            kwargs={} if name == TEAM_ID else scenario,
        )
    gymnasium.register(
        "TreeDefenseAdversary-v0", entry_point="tree_defense_gym.envs.adversary:AdversaryEnv"
    )

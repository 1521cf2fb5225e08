"""The way to the PettingZoo env, which imports PettingZoo only when it is taken."""

from typing import TYPE_CHECKING, Any

from tree_defense_gym.support.extras import needs_extra

if TYPE_CHECKING:
    from tree_defense_gym.envs.parallel import TreeDefenseParallelEnv


def parallel_env(
    *, reward: str = "shared", max_cycles: int | None = None, **arguments: Any
) -> "TreeDefenseParallelEnv":
    """`TreeDefenseTeam-v0` as a PettingZoo `ParallelEnv`. It needs the extra `pettingzoo`.

    The agents are `defender_0`, `defender_1` and so on. Each has the actions of `TreeDefense-v0`
    and its own part of the team's observation. `state()` is the whole of it.

    Args:
        reward: `"shared"` gives each defender the team's reward. `"own"` gives it its own
            captures, less an equal part of the team's penalty for losses.
        max_cycles: Truncate episodes after this many steps.
        arguments: Those of `TreeDefenseTeam-v0`. `action_mask` is True unless given.
    """
    with needs_extra("pettingzoo"):
        from tree_defense_gym.envs.parallel import TreeDefenseParallelEnv

    return TreeDefenseParallelEnv(reward, max_cycles, **{"action_mask": True} | arguments)

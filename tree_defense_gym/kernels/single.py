"""Entry points for one episode. `states` has one element."""

from tree_defense_gym.kernels.dynamics import begin, is_over, mark_legal, step
from tree_defense_gym.kernels.jit import hot_kernel, kernel
from tree_defense_gym.kernels.observation import observe
from tree_defense_gym.kernels.records import Array, World


@kernel
def start(world: World, states: Array, releases: Array, horizon: float) -> None:
    """Start an episode."""
    begin(world, states[0], releases, len(releases), horizon)


@hot_kernel
def advance(
    world: World, states: Array, releases: Array, action: int, mode: int, out: Array
) -> tuple[float, int, float, int, int, int, int, bool]:
    """Step unless `action` is negative, observe unless `out` is empty, and return the status."""
    state = states[0]
    if action >= 0:
        step(world, state, releases, action)
    if len(out):
        observe(world, state, releases, mode, out)
    return (
        state.time,
        state.vertex,
        state.depth,
        state.captured,
        state.lost,
        state.first_live,
        state.first_pending,
        is_over(state),
    )


@kernel
def legal_actions(world: World, states: Array, masks: Array) -> None:
    """One row of action masks for each state."""
    for i in range(len(states)):
        mark_legal(world, states[i], masks[i])

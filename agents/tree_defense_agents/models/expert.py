"""Any policy as the expert that an imitation library asks for labels."""

import copy
from typing import Any

import numpy as np

from tree_defense_agents.models.fit import modes_of, team_of
from tree_defense_agents.models.sight import JOINT, SHARED, Sight
from tree_defense_agents.models.wrappers import Wrappers
from tree_defense_gym import InputError, View, make_policy
from tree_defense_gym.toolkit import checked_actions, fitted, start_policy

_PETTINGZOO = (
    "an expert cannot look into a PettingZoo env; use TreeDefenseTeamVecEnv, or ask the policy "
    "itself: policy.act_team(env.views())"
)


class Expert:
    """A policy with SB3's `predict`, for the present observations of one environment.

    An observation holds less than a policy needs, such as the time and each intruder's leaf.
    So the expert looks at `env` itself, and refuses an observation that is not what `env` shows.

    Args:
        policy: Anything that `make_policy` takes. Each episode of a batch gets its own copy.
            For a team it plays all the defenders, whether the env has a row for each or for all.
        env: The Gymnasium environment, vector environment or SB3 `VecEnv` that is being stepped.
        seed: Seeds a policy that plays at random.
    """

    def __init__(self, policy: Any, env: Any, seed: int = 0) -> None:
        if hasattr(env, "possible_agents"):
            raise InputError(_PETTINGZOO)
        self._env, self._batched = env, hasattr(env, "num_envs")
        self.observation_space = getattr(env, "single_observation_space", env.observation_space)
        self.action_space = getattr(env, "single_action_space", env.action_space)
        wrappers = Wrappers(env, assumed=True)
        if wrappers.from_pettingzoo:
            raise InputError(_PETTINGZOO)
        if wrappers.changes_actions or wrappers.left_out:
            culprit = next(iter(wrappers.left_out), "a wrapper")
            raise InputError(f"{culprit} may change actions; give the expert an env without it")
        made, count = make_policy(policy), env.num_envs if self._batched else 1
        self._team = team_of(self.action_space)
        self._rows_each = self.action_space.defenders if self._team == SHARED else 1
        count //= self._rows_each
        seeds = np.random.SeedSequence(seed).generate_state(count).tolist()
        self._players = [_Player(copy.deepcopy(made), own) for own in seeds]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """The action, or one for each row of a batch, and None. The other arguments are unused."""
        views, rows = self._views(), np.atleast_2d(observation)
        sights = [sight for own in views for sight in Sight.all_of(own, self._team)]
        if len(rows) != len(sights) or not all(map(self._shows, sights, rows)):
            raise InputError(
                "an expert labels only what its env shows now, unchanged by wrappers and in the "
                "env's order; ask it as you step the env, and store its answers"
            )
        actions = np.array([each.act(v) for each, v in zip(self._players, views, strict=True)])
        actions = actions if self._team == JOINT else actions.ravel()
        return actions if np.ndim(observation) > 1 else actions[0], None

    __call__ = predict

    def _views(self) -> list[list[View]]:
        if not self._batched:
            return [self._env.unwrapped.views()]
        ask = getattr(self._env, "env_method", None) or self._env.unwrapped.call
        return list(ask("views"))[:: self._rows_each]

    def _shows(self, sight: Sight, row: Any) -> bool:
        modes = modes_of(sight.views[0].scenario, self.observation_space, self._team)
        return any(np.array_equal(sight.observation(*mode), row) for mode in modes)


class _Player:
    """One episode's policy. Since it may have a memory, it sees each decision once, in order."""

    def __init__(self, policy: Any, seed: int) -> None:
        self._policy, self._step = policy, -1
        self._actions: list[int] = []
        self._seed: int | None = seed

    def act(self, views: list[View]) -> list[int]:
        view, scenario = views[0], views[0].scenario
        step = round(view.time * scenario.steps_per_unit)
        if step == 0:
            self._policy = fitted(self._policy, scenario)
            start_policy(self._policy, scenario, self._seed)
            self._seed = None
        elif step == self._step:
            return self._actions
        elif step != self._step + 1:
            raise InputError(
                f"the expert was not asked at every step before time {view.time:g}, and a policy "
                "may need them all; call predict at each step, from the env's reset on"
            )
        alone = len(views) == 1 and hasattr(self._policy, "act")
        moves = [self._policy.act(view)] if alone else self._policy.act_team(views)
        self._actions = [*checked_actions(moves, scenario)]
        self._step = step
        return self._actions

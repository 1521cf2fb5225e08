"""The network as a Stable-Baselines3 policy."""

from typing import Any

from gymnasium import spaces

from tree_defense_agents.agent import Agent
from tree_defense_agents.any_tree_network.compiled import width_and_rounds
from tree_defense_gym import InputError
from tree_defense_gym.compiled import listed
from tree_defense_gym.toolkit import needs_extra

with needs_extra("train"):
    import torch
    from sb3_contrib.common.maskable.distributions import MaskableCategorical
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
    from stable_baselines3.common.distributions import CategoricalDistribution
    from stable_baselines3.common.policies import ActorCriticPolicy
    from torch import Tensor, nn

    from tree_defense_agents.any_tree_network.module import SUITABLE_ALGORITHMS, MessageModule
    from tree_defense_agents.torch_layers import layers_of, load_layers

_SOUGHT_BY = {"q_net": "DQN", "quantile_net": "QRDQN", "lstm_actor": "RecurrentPPO"}


class _UnsuitableError(InputError, AttributeError):
    """An `AttributeError` too, so that `hasattr` still answers."""


class IntruderPolicy(MaskableActorCriticPolicy, ActorCriticPolicy):  # type: ignore[misc]
    """A policy for PPO, MaskablePPO or A2C on `observation="intruders"`, which fits any tree.

    Use it as `PPO(IntruderPolicy, env)`. It never takes an illegal action, so it needs no masks,
    but it obeys those of MaskablePPO. It refuses normalised observations.
    `net_arch` in `policy_kwargs` lists one width for each round of messages, all the same
    multiple of 32; the default is `[64, 64, 64]`.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Any = None,
        net_arch: list[int] | None = None,
        **settings: Any,
    ) -> None:
        if lr_schedule is None:
            raise InputError(f"this algorithm has no learning rate schedule; {SUITABLE_ALGORITHMS}")
        if isinstance(action_space, spaces.MultiDiscrete) or hasattr(action_space, "defenders"):
            raise InputError(
                "IntruderPolicy is for one defender; give a team 'MlpPolicy', or train this kind "
                "of network for it with: tree-defense train --defenders 2"
            )
        (size, *more) = observation_space.shape or (0,)
        self.rows = max((size - listed.HEADER) // listed.COLUMNS, 1)
        fitting = spaces.Box(0.0, listed.highest(listed.size(self.rows)))
        if more or observation_space != fitting or not isinstance(action_space, spaces.Discrete):
            raise InputError(
                "IntruderPolicy needs an env made with observation='intruders', "
                "and no wrapper that changes its observations or actions"
            )
        if not isinstance(net_arch, list | tuple | None):
            raise InputError(f"net_arch must be a list such as [64, 64, 64], not {net_arch!r}")
        hidden = list(net_arch or [64, 64, 64])
        settings["share_features_extractor"] = True  # the actor and the critic have one trunk
        # Of the two parents, this one takes the settings of all three algorithms.
        ActorCriticPolicy.__init__(
            self, observation_space, action_space, lr_schedule, hidden, **settings
        )

    def __getattr__(self, name: str) -> Any:
        if name in _SOUGHT_BY:
            raise _UnsuitableError(f"{_SOUGHT_BY[name]} needs a {name}; {SUITABLE_ALGORITHMS}")
        return super().__getattr__(name)

    def agent(self) -> Agent:
        """This policy, made deterministic, as an `Agent`: fast, for any tree, and without torch."""
        layers = layers_of(self.network.layers)
        return Agent(layers, "intruders", architecture="messages", rows=self.rows)

    def adopt(self, agent: Agent) -> None:
        """Take the weights of a saved agent such as `make_policy("general")`, but no critic."""
        if getattr(agent, "architecture", None) != "messages" or agent.hidden != (*self.net_arch,):
            raise InputError(f"adopt needs a 'messages' agent with hidden = {self.net_arch}")
        load_layers(self.network.layers, agent.layers)

    @property
    def network(self) -> MessageModule:
        """The torch module that scores the actions."""
        assert isinstance(self.mlp_extractor, _Trunk)
        return self.mlp_extractor.network

    def _build(self, lr_schedule: Any) -> None:
        assert isinstance(self.action_space, spaces.Discrete)
        assert isinstance(self.net_arch, list)
        width, rounds = width_and_rounds(self.net_arch)
        trunk: Any = _Trunk(MessageModule(width, rounds), int(self.action_space.n))
        self.mlp_extractor, self.action_net = trunk, nn.Identity()
        choice: Any = _Choice(int(self.action_space.n))
        self.action_dist = choice
        critic: Any = nn.Sequential(nn.Linear(2 * width + 1, width), nn.ReLU(), nn.Linear(width, 1))
        self.value_net = critic
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)


class _Choice(CategoricalDistribution):
    """SB3's own distribution, until it is given masks."""

    def apply_masking(self, masks: Any) -> None:
        self.distribution = MaskableCategorical(logits=self.distribution.logits, masks=masks)


class _Trunk(nn.Module):
    """Stands where SB3 has its MLP: gives the actions' scores, and what the critic reads."""

    def __init__(self, network: MessageModule, actions: int) -> None:
        super().__init__()
        self.network, self._actions = network, actions

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        rows = observations[:, listed.HEADER :].reshape(len(observations), -1, listed.COLUMNS)
        # A normaliser leaves the space as it is, so only the numbers give it away.
        ways = observations[:, [listed.WAYS_DOWN, listed.WIDEST_WAY]]
        whole = torch.cat([ways, rows[..., listed.REACHABLE]], dim=1)
        if not torch.equal(whole, whole.round().abs()):
            raise InputError(
                "IntruderPolicy scales its observations itself, and these were already normalised "
                "or rescaled; pass norm_obs=False to VecNormalize, or leave out the wrapper"
            )
        scores, summary = self.network.scores_and_summary(observations, self._actions)
        at_stake = (rows[..., listed.COUNT] * rows[..., listed.REACHABLE]).sum(1, keepdim=True)
        return scores, torch.cat([summary, at_stake.sqrt()], dim=1)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[1]

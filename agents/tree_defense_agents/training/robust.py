"""Training against adversaries. docs/training.md describes the method."""

import math
import os
from collections import deque
from collections.abc import Callable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch

from tree_defense_agents.agent import Agent
from tree_defense_agents.learned_adversary import LearnedAdversary
from tree_defense_agents.network import pack
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_agents.training import pool
from tree_defense_agents.training.config import DEFAULTS, TrainConfig
from tree_defense_agents.training.learner import (
    Arrays,
    Validation,
    layers_of,
    restore_torch,
    section,
    torch_state,
)
from tree_defense_agents.training.lessons import Lessons, new_bench, new_lessons, study
from tree_defense_agents.training.sb3 import AdversaryLearner
from tree_defense_baselines.adversaries.scoring import Scorer, to_rows
from tree_defense_baselines.adversaries.search import Annealing, Genetic, Population
from tree_defense_baselines.adversaries.variation import Schedules
from tree_defense_baselines.replan import DISCOUNT
from tree_defense_gym import Scenario
from tree_defense_gym.arrivals import make_arrivals
from tree_defense_gym.errors import real, unknown, whole
from tree_defense_gym.kernels.records import UP, WAIT, Array
from tree_defense_gym.limits import MAX_COUNT
from tree_defense_gym.schedule import as_schedule
from tree_defense_gym.view import MODES, observation_size

_ROUND = 40_000  # decisions studied in a round
_ORDINARY = 0.15  # the share of them that come from ordinary arrivals
_ROUNDS_REMEMBERED = 20
_UPDATES, _BATCH = 800, 512
_HINDSIGHT = float(os.environ.get("HIND", 0))


class RobustLearner:
    """Alternates between attacking the defender and teaching it what would have done better."""

    def __init__(self, config: TrainConfig) -> None:
        self.config, self.steps = config, 0
        scenario, settings = config.scenario, config.hyperparameters
        for name in settings.keys() - DEFAULTS["robust"][4]:
            raise unknown("robust hyperparameter", name, DEFAULTS["robust"][4])
        self._rate = real("learning_rate", settings["learning_rate"], 0, 1, above=True)
        self._imitation = real("imitation_share", settings["imitation_share"], 0, 1)
        self._evaluations = whole("attack_evaluations", settings["attack_evaluations"], 1, 10**9)
        self._adversary_steps = whole("adversary_steps", settings["adversary_steps"], 0, 10**9)
        self._max_burst = whole("max_burst", settings["max_burst"], 1, MAX_COUNT)
        rounds = math.ceil(config.steps / _ROUND)
        self._adversary = AdversaryLearner(
            TrainConfig(
                scenario,
                adversary=True,
                seed=config.seed,
                envs=config.envs,
                steps=max(rounds * self._adversary_steps, 1),
            )
        )
        sizes = [
            observation_size(scenario, config.observation),
            *config.hidden,
            scenario.branching + 2,
        ]
        modules = [m for size in pairwise(sizes) for m in (torch.nn.Linear(*size), torch.nn.ReLU())]
        self._network = torch.nn.Sequential(*modules[:-1])
        # The last input is the number of intruders. It is zeroed in every lesson, so its weights
        # stay zero and the defender cannot be led astray by scale.
        self._network[0].weight.data[:, -1] = 0  # type: ignore[index]
        self._optimizer = torch.optim.AdamW(
            self._network.parameters(), weight_decay=0.01, fused=True
        )
        self._pool = pool.Pool()
        self._memory: deque[tuple[Array, Array]] = deque(maxlen=2 * _ROUNDS_REMEMBERED)
        self._validation = Validation(config)

    def agent(self, training: Mapping[str, Any] | None = None) -> Agent:
        """The present policy."""
        return Agent(layers_of(self._network), self.config.observation, True, training)

    def learn(self, goal: int, progress: Callable[[int], None]) -> None:
        """Play rounds of attack, study and fitting until `goal`."""
        while self.steps < goal:
            rng = np.random.default_rng(episode_seed(Split.TRAINING, self.config.seed, self.steps))
            agent, done = self.agent(), self.steps / self.config.steps
            size = min(_ROUND, max(goal - self.steps, 100))
            imitating = done < self._imitation
            self._attack(agent, rng, self._evaluations // (8 if imitating else 1))
            self._study_arrivals(agent, rng, round(size * _ORDINARY))
            self._study_pool(agent, rng, round(size * (1 - _ORDINARY)), hindsight=_HINDSIGHT > 0 and not imitating)
            self._fit(
                rng,
                self._rate * (0.05 + 0.95 * (1 - done)),
                math.ceil(_UPDATES * size / _ROUND),
            )
            self.steps += size
            progress(self.steps)

    def validate(self) -> dict[str, float]:
        """The ratio on validation episodes, and the worst that a fresh attack finds."""
        agent, seed = self.agent(), episode_seed(Split.VALIDATION, 0)
        scorer, worst = Scorer(self.config.scenario, agent, seed), 0.0
        for method in (Genetic, Annealing):
            search = method(scorer, seed, self._max_burst, pool.WIDTH)
            _run(search, 8 * self._evaluations)
            worst = max(worst, search.worst_ratio)
        return self._validation.figures(agent) | {"validation_worst_found": worst}

    def score(self, figures: Mapping[str, float]) -> float:
        """Mostly the worst ratio found."""
        return figures["validation_worst_found"] + figures["validation_ratio"]

    def save_agent(self, folder: Path, training: Mapping[str, Any]) -> None:
        """Save the present policy."""
        self.agent(training).save(folder, overwrite=True)

    def state(self) -> Arrays:
        """The network, the pool and the adversary. Recent lessons are studied again."""
        state = torch_state(self._network, self._optimizer)
        state |= {f"pool/{name}": array for name, array in self._pool.state().items()}
        state |= {f"adversary/{name}": array for name, array in self._adversary.state().items()}
        return state | {"adversary/steps": np.array([self._adversary.steps])}

    def restore(self, state: Arrays, steps: int) -> None:
        """Go back to a checkpoint."""
        restore_torch(self._network, self._optimizer, state)
        self._pool.restore(section(state, "pool"))
        self._adversary.restore(section(state, "adversary"), int(state["adversary/steps"][0]))
        self.steps = steps

    def _attack(self, agent: Agent, rng: np.random.Generator, evaluations: int) -> None:
        scorer = Scorer(self.config.scenario, agent, 0)
        self._pool.review(scorer, rng, 6_000)
        seed = episode_seed(Split.TRAINING, self.config.seed, self.steps)
        for method in (Genetic, Annealing):
            search = method(scorer, seed, self._max_burst, pool.WIDTH)
            # Mostly go on from where the pool is worst; now and then look for something new.
            if method is Annealing or rng.random() < 0.8:
                rows = self._pool.sample(rng, search.size * 7 // 8)
                search.adopt(pool.pick(self._pool.schedules, rows))
            for _ in range(4):
                _run(search, evaluations // 8)
                self._pool.add(search.members, scorer)
        if self._adversary_steps:
            self._pool.add(self._adversary_schedules(agent, rng), scorer)

    def _adversary_schedules(self, agent: Agent, rng: np.random.Generator) -> Schedules:
        adversary = self._adversary
        adversary.env.env_method("set_defender", agent)
        adversary.game.set_defender(agent)
        adversary.learn(adversary.steps + self._adversary_steps, lambda _: None)
        scheduler = LearnedAdversary(adversary.layers())
        first = episode_seed(Split.TRAINING, self.config.seed, int(rng.integers(2**62)))
        played = [scheduler.play(adversary.game, first + i)[0] for i in range(32)]
        return to_rows(self.config.scenario, played, pool.WIDTH)

    def _study_arrivals(self, agent: Agent, rng: np.random.Generator, decisions: int) -> None:
        config, arrivals = self.config, make_arrivals(self.config.arrivals)
        count = math.ceil(decisions * config.scenario.dt / (config.horizon + 1))
        episodes = [
            as_schedule(arrivals.sample(config.scenario, config.horizon, rng)) for _ in range(count)
        ]
        lessons = self._study(agent, to_rows(config.scenario, episodes), decisions, False)
        self._remember(lessons, _planners_costs(lessons))

    def _study_pool(
        self, agent: Agent, rng: np.random.Generator, decisions: int, hindsight: bool
    ) -> None:
        rows = self._pool.sample(rng, decisions // 8)
        schedules = pool.pick(self._pool.schedules, rows)
        if self.config.scenario.is_full:
            _relabel(self.config.scenario, schedules, rng)
        lessons = self._study(agent, schedules, decisions, hindsight)
        costs = _planners_costs(lessons)
        if hindsight:
            missed = 1 - lessons.outcome / self._pool.optimum[rows][lessons.source, None]
            excess = np.logaddexp(0, 20 * (missed - 0.55)) / 10
            costs = costs + _HINDSIGHT * excess
        self._remember(lessons, costs)

    def _study(
        self, agent: Agent, schedules: Schedules, decisions: int, hindsight: bool
    ) -> Lessons:
        scenario = self.config.scenario
        network = pack(agent.layers, MODES[agent.observation], agent.masked)
        discount = DISCOUNT ** (1 / scenario.lifetime)
        bench = new_bench(schedules.releases.shape[1], scenario.branching, discount)
        lessons = new_lessons(decisions, network.sizes[0], network.sizes[-1])
        filled = study(scenario.world, *schedules, network, bench, hindsight, lessons)
        return Lessons(*(column[:filled] for column in lessons))

    def _remember(self, lessons: Lessons, costs: Array) -> None:
        lessons.observations[:, -1] = 0
        self._memory.append(
            (lessons.observations, np.where(lessons.legal, costs, np.nan).astype(np.float32))
        )

    def _fit(self, rng: np.random.Generator, rate: float, updates: int) -> None:
        observations, costs = map(np.concatenate, zip(*self._memory, strict=True))
        if not len(costs):
            return
        for update in range(updates):
            # The rate dies down within the round, so that attacks meet faults and not noise.
            self._optimizer.param_groups[0]["lr"] = rate * min(
                (update + 1) / 20, 1 - update / updates
            )
            batch = rng.integers(len(costs), size=_BATCH)
            scores = self._network(torch.from_numpy(observations[batch]))
            # Each pair of actions pulls apart in proportion to the cost of getting it wrong.
            cost = torch.from_numpy(costs[batch])
            stakes = (cost[:, :, None] - cost[:, None, :]).nan_to_num(0).clamp(min=0)
            stakes = stakes * (1 + 8 * stakes.clamp(max=0.5))
            wrongness = torch.nn.functional.softplus(scores[:, :, None] - scores[:, None, :])
            self._optimizer.zero_grad()
            (stakes * wrongness).sum(dim=(1, 2)).mean().backward()  # type: ignore[no-untyped-call]
            self._optimizer.step()


def _run(search: Population, evaluations: int) -> None:
    for _ in range(max(evaluations // search.size, 1)):
        search.advance(search.size)


def _relabel(scenario: Scenario, schedules: Schedules, rng: np.random.Generator) -> None:
    """Turn the children at each level of the tree round at random, which keeps the optimum."""
    leaves, ways = schedules.releases["leaf"].astype(np.int64), scenario.branching
    for level in range(int(scenario.depth)):
        child = leaves // ways**level % ways
        leaves += ((child + rng.integers(ways, size=(len(leaves), 1))) % ways - child) * ways**level
    schedules.releases["leaf"] = leaves


def _planners_costs(lessons: Lessons) -> Array:
    """The share of the planner's best worth that each action gives up. Idle, go to the root."""
    best = lessons.planned.max(axis=1, keepdims=True)
    homeward = np.where(lessons.legal[:, UP], UP, WAIT)[:, None] == np.arange(
        lessons.legal.shape[1]
    )
    return np.where(best > 0, 1 - lessons.planned / np.maximum(best, 1e-30), 0.05 * ~homeward)

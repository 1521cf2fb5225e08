"""The learner of `--robust`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from tree_defense_agents.agent import Agent
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.learner import Arrays, RoundLearner, section
from tree_defense_agents.training.robust import pool
from tree_defense_agents.training.robust.faults import FaultScorer
from tree_defense_agents.training.robust.lessons import Lessons, study
from tree_defense_agents.training.robust.student import Student
from tree_defense_agents.training.sb3 import AdversaryLearner
from tree_defense_baselines.toolkit import (
    Annealing,
    Genetic,
    Population,
    Schedules,
    Scorer,
    to_rows,
)
from tree_defense_gym import InputError
from tree_defense_gym.toolkit import MAX_COUNT, observation_size, real, whole

_ROUND = 60_000  # decisions studied in a round, beside the search for faults
_ORDINARY = 0.1  # the share of them that come from ordinary arrivals
_SEARCHED = 4  # that search studies this many times as many, and keeps one in as many
_UPDATES = 800  # gradient steps in a round


class RobustLearner(RoundLearner):
    """Alternates between attacking the defender and teaching it what would have done better."""

    def __init__(self, config: TrainConfig) -> None:
        super().__init__(config)
        scenario, settings = config.scenario, config.hyperparameters
        self._rate = real("learning_rate", settings["learning_rate"], 0, 1, above=True)
        self._imitation = real("imitation_share", settings["imitation_share"], 0, 1)
        self._discount = real("discount", settings["discount"], 0, 1, above=True)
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
        inputs = observation_size(scenario, config.observation)
        self._student = Student([inputs, *config.hidden, scenario.branching + 2])
        self.network, self.optimizer = self._student.network, self._student.optimizer
        self._pool = pool.Pool()

    def adopt(self, agent: Agent) -> None:
        """Take the weights of an agent that is not shown the number of intruders either."""
        if agent.layers[0][0][:, -1].any():
            raise InputError("--robust can --start only from an agent trained with --robust")
        super().adopt(agent)

    def validate(self) -> dict[str, float]:
        """The ratio on validation episodes, and the worst that a fresh attack finds."""
        agent, seed = self.agent(), episode_seed(Split.VALIDATION, 0)
        scorer, worst = Scorer(self.config.scenario, agent, seed), 0.0
        for method in (Genetic, Annealing):
            search = method(scorer, seed, self._max_burst, pool.WIDTH)
            _run(search, 8 * self._evaluations)
            worst = max(worst, search.worst_ratio)
        return super().validate() | {"validation_worst_found": worst}

    def score(self, figures: Mapping[str, Any]) -> float:
        """Mostly the worst ratio found. Finer than tenths is luck, so the later network stays."""
        return round(float(figures["validation_worst_found"] + figures["validation_ratio"]), 1)

    def state(self) -> Arrays:
        """The network, the pool and the adversary. Recent lessons are studied again."""
        state = super().state()
        state |= {f"pool/{name}": array for name, array in self._pool.state().items()}
        state |= {f"adversary/{name}": array for name, array in self._adversary.state().items()}
        return state | {"adversary/steps": np.array([self._adversary.steps])}

    def restore(self, state: Arrays, steps: int) -> None:
        """Go back to a checkpoint."""
        super().restore(state, steps)
        self._pool.restore(section(state, "pool"))
        self._adversary.restore(section(state, "adversary"), int(state["adversary/steps"][0]))

    def _round(self, rng: np.random.Generator, goal: int) -> tuple[int, dict[str, float]]:
        agent, done = self.agent(), self.steps / self.config.steps
        size = min(_ROUND, max(goal - self.steps, 100))
        self._attack(agent, rng, self._evaluations // (8 if done < self._imitation else 1))
        for choose, share in ((self._ordinary, _ORDINARY), (self._hard, 1 - _ORDINARY)):
            count = round(size * share)
            lessons, _ = study(
                self.config.scenario, agent, choose(rng, count), count, self._discount
            )
            self._student.remember(lessons)
        self._find_faults(agent, rng, size * _SEARCHED)
        rate, updates = self._rate * (1 - 0.95 * done), math.ceil(_UPDATES * size / _ROUND)
        return size, {"train/loss": self._student.fit(rng, rate, updates)}

    def _attack(self, agent: Agent, rng: np.random.Generator, evaluations: int) -> None:
        scorer = Scorer(self.config.scenario, agent, 0)
        self._pool.review(scorer, rng, 6_000)
        seed = self._seed(self.steps)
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

    def _find_faults(self, agent: Agent, rng: np.random.Generator, decisions: int) -> None:
        scenario = self.config.scenario
        scorer = FaultScorer(scenario, agent, self._discount, decisions)
        seed = self._seed(int(rng.integers(2**62)))
        search = Genetic(scorer, seed, self._max_burst, pool.WIDTH)
        search.adopt(self._hard(rng, 8 * search.size))
        while scorer.decisions_left:
            search.advance(search.size)
        for observations, costs in scorer.lessons:
            kept = rng.random(len(costs)) < 1 / _SEARCHED
            self._student.remember(Lessons(observations[kept], costs[kept]))
        self._pool.add(search.members, Scorer(scenario, agent, 0))

    def _adversary_schedules(self, agent: Agent, rng: np.random.Generator) -> Schedules:
        adversary = self._adversary
        adversary.env.env_method("set_defender", agent)
        adversary.game.set_defender(agent)
        adversary.learn(adversary.steps + self._adversary_steps, lambda _: None)
        scheduler = adversary.scheduler()
        first = self._seed(int(rng.integers(2**62)))
        played = [scheduler.play(adversary.game, first + i)[0] for i in range(32)]
        return to_rows(self.config.scenario, played, pool.WIDTH)

    def _ordinary(self, rng: np.random.Generator, decisions: int) -> Schedules:
        (task,) = self.config.tasks().draw(rng)
        count = math.ceil(decisions * task.scenario.dt / (task.horizon + 1))
        return to_rows(task.scenario, [task.episode(rng) for _ in range(count)])

    def _hard(self, rng: np.random.Generator, decisions: int) -> Schedules:
        schedules = pool.pick(self._pool.schedules, self._pool.sample(rng, decisions // 8))
        for _ in range(3):
            schedules = pool.varied(self.config.scenario, schedules, rng, self._max_burst)
        if self.config.scenario.is_full:
            pool.rotate_children(self.config.scenario, schedules, rng)
        return schedules


def _run(search: Population, evaluations: int) -> None:
    for _ in range(max(evaluations // search.size, 1)):
        search.advance(search.size)

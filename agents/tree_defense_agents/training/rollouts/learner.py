"""The learner of `--algorithm rollouts`."""

import math
from collections.abc import Callable
from itertools import zip_longest

import numpy as np
import torch
from torch import Tensor

from tree_defense_agents.agent import Agent
from tree_defense_agents.any_tree_network.compiled import NEVER, width_and_rounds, with_team_inputs
from tree_defense_agents.any_tree_network.module import MessageModule
from tree_defense_agents.torch_layers import load_layers
from tree_defense_agents.training.config import TrainConfig
from tree_defense_agents.training.learner import RoundLearner
from tree_defense_agents.training.rollouts.losses import improvement_loss, ranking_loss
from tree_defense_agents.training.rollouts.muon import Muon
from tree_defense_agents.training.rollouts.practice import Lessons, ask_planner, try_other_actions
from tree_defense_baselines.toolkit import to_rows
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import real, whole

_ROUND = 32_000  # decisions played between fits
_FIRST_ROUND = 2_000  # an untrained network lets crowds build up, and those are slow to plan for
_BATCH = 256
_REUSE = 3  # times that a lesson is drawn, on average
_PLANNED_KEPT, _TRIED_KEPT = 30, 4  # in rounds; what a rollout shows is true of one policy only
_CROWD = 5.0  # targets at which the planner and the rollouts are trusted alike
_USUAL_COUNT = 1.6  # the mean size of a release under the default arrivals


class _Memory:
    """The lessons of the last few rounds."""

    def __init__(self, rounds: int) -> None:
        self._rounds, self._kept = rounds, list[Lessons]()

    def add(self, lessons: Lessons) -> None:
        self._kept = [*self._kept, lessons][-self._rounds :]

    def batches(self, rng: np.random.Generator, count: int, each: int) -> list[list[Tensor]]:
        """`count` random batches of `each` lessons, as lists of the fields of `Lessons`."""
        sizes = np.array([len(lessons.costs) for lessons in self._kept])
        if not (each and sizes.sum()):
            return []
        drawn = rng.multinomial(count * each, sizes / sizes.sum())
        picked = [
            _pick(lessons, rng.integers(max(size, 1), size=number))
            for lessons, size, number in zip(self._kept, sizes, drawn, strict=True)
        ]
        joined, order = _join(picked), rng.permutation(count * each).reshape(count, each)
        return [[torch.from_numpy(column[rows]) for column in joined] for rows in order]


class RolloutLearner(RoundLearner):
    """Imitates the planner for the first part of a run, then learns from its own rollouts."""

    network: MessageModule

    def __init__(self, config: TrainConfig) -> None:
        super().__init__(config)
        self._settings = {
            name: real(
                name, value, 0, 0.9 if name == "planner_share" else 1, above=name == "discount"
            )
            for name, value in config.hyperparameters.items()
            if name != "beam"
        }
        beam = whole("beam", config.hyperparameters["beam"], 1, 10_000)
        self._planner = (self._settings["discount"], beam)
        self._mixture = config.tasks()
        self._actions = self._mixture.branching + 2
        torch.manual_seed(config.seed)
        self.network = MessageModule(*width_and_rounds(config.hidden), config.for_team)
        self.optimizer = Muon(self.network.parameters(), weight_decay=0.02)
        self._planned, self._tried = _Memory(_PLANNED_KEPT), _Memory(_TRIED_KEPT)

    def adopt(self, agent: Agent) -> None:
        """Take a saved agent's weights. One for a single defender starts blind to teammates."""
        layers = with_team_inputs(agent.layers) if self.config.for_team else agent.layers
        load_layers(self.modules(), layers)

    def _round(self, rng: np.random.Generator, goal: int) -> tuple[int, dict[str, float]]:
        switch = round(self._settings["imitation_share"] * self.config.steps)
        imitating = self.steps < switch
        first, last = (0, switch) if imitating else (switch, self.config.steps)
        size = min(_ROUND, min(goal, last) - self.steps)
        if imitating and not self.config.start:
            size = min(size, max(self.steps // 2, _FIRST_ROUND))
        rate = self._settings["imitation_rate" if imitating else "learning_rate"]
        rate *= 1 - (self.steps + size / 2 - first) / (last - first)
        scalars = (self._imitate if imitating else self._improve)(rng, size, rate)
        return size, scalars | {"train/learning_rate": rate}

    def _imitate(self, rng: np.random.Generator, size: int, rate: float) -> dict[str, float]:
        fresh = self._gather(ask_planner, rng, size, *self._planner)
        self._planned.add(fresh)
        losses = []
        for seen, _, costs in self._planned.batches(rng, _updates(len(fresh.costs)), _BATCH):
            losses.append(self._descend(ranking_loss(self._scores(seen), costs), rate))
        return self._scalars("train/imitation_loss", losses, fresh)

    def _improve(self, rng: np.random.Generator, size: int, rate: float) -> dict[str, float]:
        asked = int(size * self._settings["planner_share"])
        fresh = self._gather(try_other_actions, rng, size - asked, _CROWD if asked else math.inf)
        self._tried.add(fresh)
        tried = total = len(fresh.costs)
        if asked:
            advice = self._gather(ask_planner, rng, asked, *self._planner, _CROWD)
            self._planned.add(advice)
            total += len(advice.costs)
        # A batch holds the two kinds of lesson in the proportion in which they came.
        count, own, losses = _updates(total), round(_BATCH * tried / max(total, 1)), []
        for rollouts, plans in zip_longest(
            self._tried.batches(rng, count, own), self._planned.batches(rng, count, _BATCH - own)
        ):
            loss = torch.zeros(())
            if rollouts:
                seen, then, costs = rollouts
                temperature = self._settings["temperature"]
                loss += own * improvement_loss(self._scores(seen), then, costs, temperature)
            if plans:
                seen, _, costs = plans
                loss += (_BATCH - own) * ranking_loss(self._scores(seen), costs)
            losses.append(self._descend(loss / _BATCH, rate))
        return self._scalars("train/policy_gradient_loss", losses, fresh)

    def _scores(self, seen: Tensor) -> Tensor:
        return self.network.forward(seen, self._actions)

    def _gather(
        self,
        play: Callable[..., Lessons],
        rng: np.random.Generator,
        decisions: int,
        *settings: float,
    ) -> Lessons:
        """The lessons in which some action is better than another, from `envs` tasks."""
        agent, gathered, count = self.agent(), [], min(self.config.envs, decisions)
        for task in self._mixture.draw(rng, count):
            scenario, each = task.scenario, decisions // count
            length = max(task.horizon, scenario.lifetime) * scenario.defenders
            episodes = math.ceil(each * scenario.dt / length)
            schedules = to_rows(scenario, [task.episode(rng) for _ in range(episodes)])
            # Otherwise tasks with large bursts would drown the others.
            usual = schedules.releases["count"].sum() / max(schedules.sizes.sum(), 1) / _USUAL_COUNT
            seen, scores, costs = play(scenario, agent, schedules, each, rng, *settings)
            more = ((0, 0), (0, self._mixture.branching - scenario.branching))
            lessons = Lessons(
                seen,
                np.pad(scores, more, constant_values=NEVER),
                np.pad(costs / np.float32(max(usual, 1)), more, constant_values=np.nan),
            )
            gathered.append(_pick(lessons, np.nanmax(costs, axis=1) > np.nanmin(costs, axis=1)))
        return _join(gathered)

    def _descend(self, loss: Tensor, rate: float) -> float:
        self.optimizer.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        self.optimizer.param_groups[0]["lr"] = rate
        self.optimizer.step()
        return loss.item()

    def _scalars(self, name: str, losses: list[float], fresh: Lessons) -> dict[str, float]:
        """The round in figures, under the names that SB3 uses."""
        if not len(fresh.costs):
            return {}
        some = _pick(fresh, slice(None, None, _updates(len(fresh.costs))))
        seen, then, _ = map(torch.from_numpy, some)
        with torch.no_grad():
            now, then = self._scores(seen).log_softmax(1), then.log_softmax(1)
        return {
            name: float(np.mean(losses)),
            "train/entropy_loss": (now.exp() * now).sum(1).mean().item(),
            "train/approx_kl": (then.exp() * (then - now)).sum(1).mean().item(),
            "train/lessons": len(fresh.costs),
        }


def _updates(lessons: int) -> int:
    return math.ceil(_REUSE * lessons / _BATCH)


def _pick(lessons: Lessons, rows: Array | slice) -> Lessons:
    return Lessons(*(column[rows] for column in lessons))


def _join(several: list[Lessons]) -> Lessons:
    return Lessons(*map(np.concatenate, zip(*several, strict=True)))

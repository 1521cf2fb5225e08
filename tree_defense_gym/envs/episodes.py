"""Many episodes in one set of arrays, each on its own task."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils import seeding

from tree_defense_gym.arrivals import random_state
from tree_defense_gym.envs.in_play import InPlay
from tree_defense_gym.envs.task import Task
from tree_defense_gym.envs.threads import StepThreads
from tree_defense_gym.episode import Episode
from tree_defense_gym.errors import InputError
from tree_defense_gym.kernels import single
from tree_defense_gym.kernels.batch import (
    ENDED,
    LOADED,
    PLAYING,
    Batch,
    Outputs,
    advancing,
    over_spans,
)
from tree_defense_gym.kernels.records import RELEASE, STATE, Array, World
from tree_defense_gym.schedule import Schedule
from tree_defense_gym.support.huge_pages import zeros_on_huge_pages
from tree_defense_gym.support.size_limits import MAX_BATCH_BYTES
from tree_defense_gym.support.writable_arrays import OwnsArrays
from tree_defense_gym.team_episode import AnyEpisode

NO_ACTIONS = np.empty(0, np.int64)
_OWN_SPAN = np.array([0, 1])
_REGROUPED = ("_groups", "_leads", "in_play", "_advance")  # what `_regroup` makes again


class _Group(NamedTuple):
    """The episodes that play one task, as compiled code takes them."""

    world: World
    batch: Any
    rows: Array
    spans: Array


class Episodes(OwnsArrays):
    """What a vector env steps. An episode takes up its next task when it restarts."""

    def __init__(self, task: Task, count: int, step_limit: int, threads: int) -> None:
        self._count, self._size, self._step_limit = count, task.size, step_limit
        self._threads = StepThreads(threads) if threads > 1 else None
        self._states = np.zeros((count, task.scenario.defenders), STATE)
        self._releases = self._allocate(task.capacity)
        self._generators: list[Any] = [None] * count
        self._needs_stream = np.ones(count, np.bool_)
        # Each episode's present and next task, as places in `_tasks`.
        self._tasks, self._playing, self._next = [task], np.zeros(count, int), np.zeros(count, int)
        self.started = False
        self._regroup()

    @property
    def any_ended(self) -> bool:
        """Whether an episode is waiting to restart."""
        return bool(self._leads["ended"].any())

    def task(self, index: int) -> Task:
        """The task of an episode's present play."""
        return self._tasks[int(self._playing[index])]

    def next_task(self, index: int) -> Task:
        """The task of its next play."""
        return self._tasks[int(self._next[index])]

    def one_of_each(self) -> list[int]:
        """Episodes among which every present task and every next task occurs."""
        firsts = (np.unique(tasks, return_index=True)[1] for tasks in (self._playing, self._next))
        return [int(index) for indices in firsts for index in indices]

    def episode(self, index: int) -> AnyEpisode:
        """One episode, in the same memory."""
        return Episode(self.task(index).scenario, self._states[index], self._releases[index, 0])

    def change(self, name: str, values: dict[int, Any]) -> None:
        """Change the next task of the episodes that `values` names: of all, or on error of none."""
        tasks, upcoming = self._tasks.copy(), self._next.copy()
        made: dict[tuple[int, Any], int] = {}
        for index, value in values.items():
            # Episodes that are given the same stay in one group, which one call steps.
            alike = (upcoming[index], repr(value) if np.isscalar(value) else id(value))
            if alike not in made:
                made[alike] = len(tasks)
                tasks.append(self.next_task(index).changed(name, value))
            upcoming[index] = made[alike]
        self._make_room(max(task.capacity for task in tasks))
        playing = self._playing if self.started else upcoming
        used, places = np.unique(np.concatenate([playing, upcoming]), return_inverse=True)
        self._tasks = [tasks[place] for place in used]
        self._playing, self._next = np.split(places, 2)
        self._regroup()

    def restart(
        self, chosen: Array, seeds: Sequence[int | None], schedule: Schedule | None
    ) -> Outputs:
        """Start the chosen episodes, each on its own seed if it has one."""
        rows, given = np.flatnonzero(chosen).tolist(), {}
        if schedule is not None:
            given = {k: self._tasks[k].given(schedule) for k in set(self._next[rows].tolist())}
        for i in rows:
            if seeds[i] is not None or self._generators[i] is None:
                self._generators[i], self._needs_stream[i] = seeding.np_random(seeds[i])[0], True
        # Episodes that have ended but are not chosen must stay as they are.
        spared = np.where(chosen, PLAYING, self._leads["ended"])
        self._leads["ended"] = chosen * ENDED
        try:
            self._take_up_tasks()
            for i in rows if given else ():
                self._load(i, *given[self._playing[i]])
            out = self.advance(NO_ACTIONS)
        finally:
            self._leads["ended"] |= spared.astype(np.uint32)
        self.started = True
        return out

    def advance(self, actions: Array) -> Outputs:
        """Restart the episodes that have ended, and step the others if there are actions."""
        self._prepare_restarts()
        n = self._count
        out = Outputs(
            observations=np.empty((n, self._size), np.float32),
            rewards=np.empty(n),
            terminated=np.empty(n, np.bool_),
            truncated=np.empty(n, np.bool_),
            time=np.empty(n),
            captured=np.empty(n, np.int64),
            lost=np.empty(n, np.int64),
        )
        for world, batch, rows, spans in self._groups:
            if self._threads is None or len(rows) < n:
                self._advance(world, batch, actions, out, spans)
            else:
                self._threads.advance(self._advance_range(), world, batch, actions, out)
        return out

    def restart_ended(self, out: Outputs) -> None:
        """Restart the episodes that ended in `out`, and write their new present over it."""
        self._prepare_restarts()
        ended, n = out.terminated | out.truncated, self._count
        out = out._replace(
            rewards=np.empty(n), terminated=np.empty(n, np.bool_), truncated=np.empty(n, np.bool_)
        )
        for world, batch, rows, _ in self._groups:
            self._advance(world, batch, NO_ACTIONS, out, rows[ended[rows], None] + _OWN_SPAN)

    def action_masks(self) -> Array:
        """Each episode's distinct legal actions, one row each."""
        actions = self._tasks[0].scenario.branching + 2
        masks = np.empty((self._count, self._states.shape[1] * actions), np.bool_)
        for world, _, rows, _ in self._groups:
            if len(rows) == self._count:
                single.legal_actions(world, self._states.ravel(), masks.reshape(-1, actions))
            else:
                states, some = self._states.take(rows, axis=0).ravel(), masks[rows]
                single.legal_actions(world, states, some.reshape(-1, actions))
                masks[rows] = some
        return masks

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name not in _REGROUPED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._regroup()

    def _prepare_restarts(self) -> None:
        if self._has_changes_to_come:
            self._take_up_tasks()
        if self._samples_in_python:
            for i in np.flatnonzero(self._leads["ended"] == ENDED).tolist():
                if not self.task(i).draws_itself:
                    self._load(i, *self.task(i).sampled(self._generators[i]))

    def _take_up_tasks(self) -> None:
        restarting = self._leads["ended"] == ENDED
        if (changing := restarting & (self._playing != self._next)).any():
            self._playing[changing] = self._next[changing]
            self._regroup()
        # As in a single env, compiled code's random state is drawn when it is first needed.
        for i in np.flatnonzero(restarting & self._needs_stream).tolist():
            if self.task(i).draws_itself:
                self._leads["random"][i] = random_state(self._generators[i])
                self._needs_stream[i] = False

    def _regroup(self) -> None:
        order = self._playing.argsort(kind="stable")
        self._groups, self._samples_in_python = [], False
        self._advance = over_spans(self._advance_range())
        self.in_play: list[InPlay] = []
        self._leads = self._states[:, 0]  # which also hold what belongs to an episode as a whole
        for rows in np.split(order, np.flatnonzero(np.diff(self._playing[order])) + 1):
            task = self.task(rows[0])
            is_all = len(rows) == self._count
            spans = np.array([[0, self._count]]) if is_all else rows[:, None] + _OWN_SPAN
            self._groups.append(_Group(task.scenario.world, self._batch(task), rows, spans))
            self.in_play.append(InPlay(task.scenario, self._states, self._releases, rows))
            self._samples_in_python |= not task.draws_itself
        self._has_changes_to_come = bool((self._playing != self._next).any())

    def _advance_range(self) -> Callable[..., None]:
        return advancing(self._tasks[0].mode)

    def _batch(self, task: Task) -> Any:
        return self._batch_of(task, self._leads, self._releases[:, 0])

    def _batch_of(self, task: Task, states: Array, releases: Array) -> Batch:
        return Batch(states, releases, task.process, task.loss_penalty, self._step_limit)

    def _load(self, index: int, releases: Array, horizon: float) -> None:
        if len(releases) > self._releases.shape[2]:
            self._make_room(len(releases) * 3 // 2)
        self._releases[index, 0, : len(releases)] = releases
        state = self._leads[index]
        state["size"], state["horizon"], state["ended"] = len(releases), horizon, LOADED

    def _make_room(self, capacity: int) -> None:
        held = self._releases
        if capacity > held.shape[2]:
            self._releases = self._allocate(capacity)
            self._releases[..., : held.shape[2]] = held
            self._regroup()

    def _allocate(self, capacity: int) -> Array:
        needed = self._states.size * capacity * RELEASE.itemsize + self._count * 16 * self._size
        if needed > MAX_BATCH_BYTES:
            raise InputError(
                f"{self._count:,} such episodes need {needed / 2**30:.0f} GB, and the limit is "
                f"{MAX_BATCH_BYTES / 2**30:.0f}; lower num_envs, the horizon or the rate"
            )
        return zeros_on_huge_pages((*self._states.shape, capacity), RELEASE)

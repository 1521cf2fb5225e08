"""Three searches over schedules. None knows anything about the defender but its score."""

import numpy as np

from tree_defense_baselines.adversaries.mutations import Schedules, vary
from tree_defense_baselines.adversaries.scoring import Scorer, from_row, new_rows
from tree_defense_gym import Schedule
from tree_defense_gym.arrivals import random_state
from tree_defense_gym.compiled import STATE, Array

_SIZE_LIMITS = (2, 3, 4, 4, 5, 6, 6, 8, 8, 8, 8, 12, 12, 16, 24, 48)


class Population:
    """Schedules, their ratios and the worst so far. Subclasses say who breeds and who stays."""

    size: int

    def __init__(self, scorer: Scorer, seed: int, max_burst: int, max_releases: int) -> None:
        self.worst, self.worst_ratio = Schedule(), 0.0
        self.members = new_rows(self.size, max_releases)
        self.ratios = np.zeros(self.size)
        self._scorer, self._max_burst = scorer, max_burst
        limits = np.resize(np.minimum(_SIZE_LIMITS, max_releases), self.size)
        self._limits = np.where(limits == _SIZE_LIMITS[-1], max_releases, limits)
        self._rng = np.random.default_rng([seed, 2])
        self._dice = np.zeros(1, STATE)
        self._dice["random"] = random_state(self._rng)
        self.tried = 0

    def advance(self, count: int) -> None:
        """Try one new schedule for each of the next `count` members, `size` at most."""
        members = (self.tried + np.arange(count)) % self.size
        self.tried += count
        mothers, fathers = self._parents(members)
        parents = np.stack([mothers, fathers, self._size_limits(members, mothers)], axis=1)
        young = new_rows(count, self.members.releases.shape[1])
        vary(self._scorer.scenario.world, self._dice, self.members, parents, young, self._max_burst)
        needed = self._needed(members)
        ratios = self._scorer.ratios(young, needed)
        if ratios.max() > self.worst_ratio:
            self.worst = from_row(young, int(ratios.argmax()))
            self.worst_ratio = float(ratios.max())
        self._place(members, young, ratios, ratios >= needed)

    def adopt(self, schedules: Schedules) -> None:
        """Start some members from the given schedules."""
        count, width = len(schedules.sizes), self.members.releases.shape[1]
        members = self._rng.permutation(self.size)[:count]
        young = new_rows(len(members), width)
        young.sizes[:] = np.minimum(schedules.sizes[: len(members)], width)
        given = schedules.releases[: len(members), :width]
        young.releases[:, : given.shape[1]] = given
        self._limits[members] = np.maximum(self._limits[members], young.sizes)
        self._place(members, young, self._scorer.ratios(young), np.ones(len(members), np.bool_))

    def _place(self, members: Array, young: Schedules, ratios: Array, stay: Array) -> None:
        places = members[stay]
        self.members.releases.view(np.uint8)[places] = young.releases.view(np.uint8)[stay]
        self.members.sizes[places], self.ratios[places] = young.sizes[stay], ratios[stay]

    def _size_limits(self, members: Array, mothers: Array) -> Array:
        return np.asarray(self._limits[members])

    def _parents(self, members: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def _needed(self, members: Array) -> Array:
        """The ratio with which a new schedule takes a member's place."""
        raise NotImplementedError


class Annealing(Population):
    """Independent hill climbs that now and then accept a step down, and restart when stuck."""

    size = 32

    def __init__(self, scorer: Scorer, seed: int, max_burst: int, max_releases: int) -> None:
        super().__init__(scorer, seed, max_burst, max_releases)
        self._peak = np.zeros(self.size)
        self._stuck = np.zeros(self.size, np.int64)

    def _parents(self, members: Array) -> tuple[Array, Array]:
        self._stuck[members] += 1
        self._stuck[self.ratios > self._peak * 1.001] = 0
        self._peak = np.maximum(self._peak, self.ratios)
        # Better and longer climbs get more time, and so does every climb in a long search.
        standing = (self._peak[members] - 1) / np.clip(self.worst_ratio - 1, 1e-9, 1e9)
        patience = 40 * (1 + np.clip(standing, 0, 1) ** 3 * self._limits[members])
        patience *= 1 + (self.tried / 100_000) ** 0.5
        spent = members[self._stuck[members] > patience]
        self.ratios[spent] = self._peak[spent] = self._stuck[spent] = 0
        # Until the defender misses something there is no slope, so fresh schedules do better.
        return np.where(self.ratios[members] > 1, members, -1), np.full(len(members), -1)

    def _needed(self, members: Array) -> Array:
        return self.ratios[members] * np.exp(-0.004 * self._rng.exponential(size=len(members)))


class Genetic(Population):
    """A ring of schedules that breed with their neighbours, by splicing and by mutation."""

    size = 512

    def _parents(self, members: Array) -> tuple[Array, Array]:
        mothers, fathers = self._tournament(members, 3), self._tournament(members, 24)
        fathers[(self._rng.random(len(members)) < 0.75) | (self.ratios[fathers] == 0)] = -1
        # A sector is wiped out now and then, so that one family cannot take over the ring.
        era, moment = divmod(self.tried // self.size, 150)
        if moment == 0:
            self.ratios[members[members * 4 // self.size == era % 4]] = 0
        return np.where(self.ratios[mothers] > 1, mothers, -1), fathers

    def _tournament(self, members: Array, radius: int) -> Array:
        rivals = (members + self._rng.integers(-radius, radius + 1, (2, len(members)))) % self.size
        one, other = rivals
        return np.asarray(np.where(self.ratios[one] >= self.ratios[other], one, other))

    def _needed(self, members: Array) -> Array:
        return self.ratios[members]


class Niches(Population):
    """Keeps the worst schedule of each kind (MAP-Elites), so that odd kinds are not crowded out.

    A kind is the number of releases, the time they span, and which of the first few get through.
    """

    size = 8 * 8 * 16

    def _parents(self, members: Array) -> tuple[Array, Array]:
        rivals = self._rng.integers(self.size, size=(8, len(members)))
        mothers = np.take_along_axis(rivals, self.ratios[rivals].argmax(axis=0)[None], 0)[0]
        fresh = (self.ratios[mothers] <= 1) | (self._rng.random(len(members)) < 0.03)
        return np.where(fresh, -1, mothers), np.full(len(members), -1)

    def _size_limits(self, members: Array, mothers: Array) -> Array:
        return np.where(mothers < 0, self._limits[members], min(self._limits.max(), 24))

    def _needed(self, members: Array) -> Array:
        return np.full(len(members), np.quantile(self.ratios, 0.25, method="lower"))

    def _place(self, members: Array, young: Schedules, ratios: Array, stay: Array) -> None:
        releases, sizes = young
        span = releases["time"][np.arange(len(sizes)), sizes - 1] - releases["time"][:, 0]
        spans = np.minimum(3 * span / self._scorer.scenario.lifetime, 7).astype(int)
        lengths = np.searchsorted((3, 4, 5, 6, 8, 11, 16), sizes)
        through = np.isnan(releases["captured_at"][:, :4])
        kinds = (lengths * 8 + spans) * 16 + through @ 2 ** np.arange(through.shape[1])
        # Of several of one kind the last is placed, so the worst must come last.
        order = np.argsort(ratios, kind="stable")
        young, ratios, kinds = (
            Schedules(releases.take(order, axis=0), sizes[order]),
            ratios[order],
            kinds[order],
        )
        super()._place(kinds, young, ratios, ratios >= self.ratios[kinds])


METHODS: dict[str, type[Population]] = {"anneal": Annealing, "genetic": Genetic, "niches": Niches}

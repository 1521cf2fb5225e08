"""Every schedule of a small class."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice, product

import numpy as np

from tree_defense_baselines.adversaries.mutations import Schedules
from tree_defense_baselines.adversaries.scoring import new_rows
from tree_defense_gym import InputError, Scenario
from tree_defense_gym.toolkit import MAX_COUNT, MAX_TIME, real, whole

_MAX_SCHEDULES = 10**8


@dataclass(frozen=True)
class ScheduleClass:
    """All schedules of up to `releases` releases on distinct (time, leaf) pairs.

    Times are the multiples of `step` from 0 to `until`; each count is one of `counts`.
    """

    releases: int = 3
    until: float = 6.0
    step: float = 1.0
    counts: tuple[int, ...] = (1,)

    def __post_init__(self) -> None:
        if not self.counts:
            raise InputError("counts must hold at least one burst size")
        vars(self).update(
            releases=whole("releases", self.releases, 1, 5),
            until=real("until", self.until, 0, MAX_TIME),
            step=real("step", self.step, 1e-6, MAX_TIME),
            counts=tuple(sorted({whole("a count", n, 1, MAX_COUNT) for n in self.counts})),
        )

    def size(self, scenario: Scenario) -> int:
        """How many schedules there are. Refuses a class too large to go through."""
        sizes = range(1, self.releases + 1)
        size = sum(math.comb(self._slots(scenario), n) * len(self.counts) ** n for n in sizes)
        if size > _MAX_SCHEDULES:
            raise InputError(
                f"this class holds more than {_MAX_SCHEDULES:,} schedules; "
                "take fewer releases, times or counts"
            )
        return int(size)

    def batches(self, scenario: Scenario, rows: int) -> Iterator[Schedules]:
        """The schedules, shortest first."""
        for n in range(1, self.releases + 1):
            places = combinations(range(self._slots(scenario)), n)
            every = ((at, counts) for at in places for counts in product(self.counts, repeat=n))
            while chunk := list(islice(every, rows)):
                slots, counts = np.array(chunk).transpose(1, 0, 2)
                batch = new_rows(len(chunk), n)
                batch.releases["time"] = slots // scenario.leaves * self.step
                batch.releases["leaf"], batch.releases["count"] = slots % scenario.leaves, counts
                batch.releases["index"], batch.sizes[:] = np.arange(n), n
                yield batch

    def _slots(self, scenario: Scenario) -> int:
        return (int(self.until / self.step + 1e-9) + 1) * scenario.leaves

    def __str__(self) -> str:
        return (
            f"up to {self.releases} releases on distinct (time, leaf) pairs, at multiples of "
            f"{self.step:g} from 0 to {self.until:g}, with counts in {list(self.counts)}"
        )

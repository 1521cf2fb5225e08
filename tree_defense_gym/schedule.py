"""A schedule: when, where and how many intruders enter."""

import os
import reprlib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tree_defense_gym.errors import InputError, InputWarning, real, whole
from tree_defense_gym.kernels.records import RELEASE, Array
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.support.size_limits import MAX_COUNT, MAX_RELEASES, MAX_TIME, MAX_VERTICES


class Release(NamedTuple):
    """`count` intruders entering together at a leaf, given by its number or its label."""

    time: float
    leaf: int | str
    count: int = 1  # type: ignore[assignment]


class Schedule:
    """An immutable list of releases `(time, leaf, count)`, in any order; `count` defaults to 1."""

    notes: tuple[str, ...] = ()
    """What `load` assumed about the file, such as which leaf each category became."""

    def __init__(self, releases: Iterable[Sequence[Any]] = ()) -> None:
        if isinstance(releases, str | os.PathLike) or not isinstance(releases, Iterable):
            raise InputError(
                f"a schedule is a list of (time, leaf, count), not {releases!r}; "
                "read a file with Schedule.load"
            )
        _check_size(len(releases) if isinstance(releases, Sized) else 0)
        rows = [_checked(i, row) for i, row in enumerate(islice(releases, MAX_RELEASES + 1))]
        _check_size(len(rows))
        self._labels = {i: row.leaf for i, row in enumerate(rows) if isinstance(row.leaf, str)}
        self._records = np.zeros(len(rows), RELEASE)
        self._records["time"] = [row.time for row in rows]
        self._records["leaf"] = [0 if isinstance(row.leaf, str) else row.leaf for row in rows]
        self._records["count"] = [row.count for row in rows]

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        scenario: Scenario | None = None,
        *,
        columns: Mapping[str, str] | None = None,
        time_unit: str | None = None,
        time_format: str | None = None,
        date_order: str | None = None,
        zones: Mapping[str, str] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        skip_incomplete: bool = False,
        skip_far: bool = False,
    ) -> "Schedule":
        """Read a table with the columns `time,leaf,count` (`count` optional), a log, or JSON.

        A log that has a latitude and a longitude in place of a leaf sends each row to the map's
        nearest entrance.

        What had to be assumed is given as an `InputWarning`, and kept in `notes`.

        Args:
            path: The file.
            scenario: The tree to check the leaves against, and to map categories to.
            columns: Which column holds what, such as `{"time": "Date", "leaf": "District"}`.
            time_unit: For a log of dates, how long one time unit is: `"3min"`, or `"auto"`.
            time_format: What numeric times count, such as `"ms"`; or a `strptime` pattern.
            date_order: `"dmy"`, `"mdy"`, `"ymd"` or `"serial"`, if the dates do not show it.
            zones: Offsets or places for ambiguous time zones, such as `{"IST": "+05:30"}`.
            decimal: `"."` or `","`, if the numbers do not show it.
            encoding: The code page, if the file is not Unicode or Windows-1252.
            skip_incomplete: Leave out rows with a blank time, leaf or count, rather than refuse.
            skip_far: Leave out rows whose position is far from the map, rather than refuse.
        """
        # Imported here, since the readers would slow down every start.
        from tree_defense_gym.files.schedules import LogOptions, read_rows
        from tree_defense_gym.files.times import TimeOptions

        times = TimeOptions(time_unit, time_format, date_order, zones)
        options = LogOptions(times, columns, decimal, encoding, skip_incomplete, skip_far)
        notes: list[str] = []
        tree, site = (scenario.tree, scenario.site) if scenario else (None, None)
        rows = read_rows(path, tree, site, options, notes)
        try:
            schedule = Schedule(rows)
            if scenario is not None:
                to_records(scenario, schedule)
        except InputError as error:
            raise InputError(f"{path}, {error}") from None
        schedule.notes = tuple(f"{Path(path).name}: {note}" for note in notes)
        for note in schedule.notes:
            warnings.warn(note, InputWarning, stacklevel=2)
        return schedule

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a CSV file, or JSON if the name ends in `.json`. Times keep every digit."""
        from tree_defense_gym.files.schedules import write_rows

        write_rows(list(self), path, overwrite=overwrite)

    def labelled(self, scenario: Scenario) -> "Schedule":
        """The same releases with their leaves named, if the scenario is a map."""
        names = list(scenario.tree.leaf_numbers)
        if not names:
            return self
        numbered = from_records(to_records(scenario, self))
        return Schedule([(time, names[int(leaf)], count) for time, leaf, count in numbered])

    @property
    def horizon(self) -> float:
        """The time of the last release."""
        return float(self._records["time"].max(initial=0.0))

    @property
    def total(self) -> int:
        """The number of intruders."""
        return int(self._records["count"].sum())

    def __setstate__(self, state: dict[str, Any]) -> None:
        # joblib hands over a read-only map of a file, which compiled code cannot take.
        vars(self).update(state, _records=np.array(state["_records"], RELEASE))

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[Release]:
        columns = (self._records[field].tolist() for field in Release._fields)
        for i, (time, leaf, count) in enumerate(zip(*columns, strict=True)):
            yield Release(time, self._labels.get(i, leaf), count)

    def __getitem__(self, index: int) -> Release:
        row, place = self._records[index], range(len(self))[index]
        leaf = self._labels.get(place, int(row["leaf"]))
        return Release(float(row["time"]), leaf, int(row["count"]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        shown = [str(tuple(release)) for release in islice(self, 12)]
        return f"Schedule([{', '.join(shown)}{', ...' if len(self) > 12 else ''}])"


def as_schedule(releases: Schedule | Iterable[Sequence[Any]]) -> Schedule:
    """Accept a plain list of releases wherever a schedule is wanted."""
    return releases if isinstance(releases, Schedule) else Schedule(releases)


def to_records(scenario: Scenario, schedule: Schedule) -> Array:
    """A fresh array of the releases in order of time, their leaves checked against the tree."""
    given = schedule._records
    leaves = given["leaf"].copy()
    for i, label in schedule._labels.items():
        if scenario.tree.labels is None:
            raise InputError(
                f"release {i} names leaf {label!r}, but this tree's leaves are numbers"
            )
        leaves[i] = scenario.tree.leaf_named(label)
    if len(leaves) and leaves.max() >= len(scenario.world.entrances):
        i = int(leaves.argmax())
        raise InputError(
            f"release {i} is on leaf {leaves[i]}, but this tree's leaves are "
            f"0 to {scenario.leaves - 1}"
        )
    order = given["time"].argsort(kind="stable")
    records = given.take(order)
    records["leaf"], records["index"], records["captured_at"] = leaves[order], order, np.nan
    return records


def from_records(records: Array) -> Schedule:
    """The schedule that trusted records hold, in the order of their `index`."""
    schedule = Schedule.__new__(Schedule)
    schedule._labels = {}
    schedule._records = records.take(records["index"].argsort(kind="stable"))
    return schedule


def _check_size(size: int) -> None:
    if size > MAX_RELEASES:
        raise InputError(f"a schedule holds at most {MAX_RELEASES:,} releases; split it in parts")


def _checked(index: int, row: Sequence[Any]) -> Release:
    if isinstance(row, str) or not isinstance(row, Sequence | np.ndarray) or len(row) not in (2, 3):
        raise InputError(
            f"release {index} must be (time, leaf) or (time, leaf, count), not {reprlib.repr(row)}"
        )
    try:
        return Release(
            real("time", row[0], 0, MAX_TIME),
            row[1] if isinstance(row[1], str) else whole("leaf", row[1], 0, MAX_VERTICES),
            whole("count", row[2], 1, MAX_COUNT) if len(row) == 3 else 1,
        )
    except InputError as error:
        raise InputError(f"release {index}: {error}") from None

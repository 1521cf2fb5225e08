"""The table of observation modes. docs/observations.md gives their layouts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tree_defense_gym.kernels import binned, listed
from tree_defense_gym.kernels.jit import inline
from tree_defense_gym.kernels.records import Array, Record, World


class Mode(NamedTuple):
    """A way to observe."""

    size: Callable[[Any, int], int]
    """Its length, from the scenario and the number of rows."""
    write: Callable[[World, Record, Array, Array], None]
    """An `inline` function of (world, state, releases, out), where `out` holds zeros."""
    highest: Callable[[int], Any] = lambda size: 1.0
    """The upper ends of its numbers, from its length. The lower ends are 0."""

    def tried_on(self, view: Any, rows: int = listed.DEFAULT_ROWS) -> Array:
        """What it would observe of a `View`. It runs as plain Python, so a debugger can follow."""
        states, releases = (array.view(np.recarray) for array in view.arrays())
        world, out = view.scenario.world, np.zeros(self.size(view.scenario, rows), np.float32)
        world = world._replace(
            vertices=world.vertices.view(np.recarray), entrances=world.entrances.view(np.recarray)
        )
        self.write(world, states[0], releases, out)
        return out


TABLE = {
    "local": Mode(lambda scenario, _: binned.local_size(scenario.branching), binned.write_local),
    "wide": Mode(lambda scenario, _: binned.wide_size(scenario.branching), binned.write_wide),
    "tree": Mode(
        lambda scenario, _: binned.tree_size(scenario.leaves, len(scenario.tree.vertices)),
        binned.write_tree,
    ),
    "intruders": Mode(lambda _, rows: listed.size(rows), listed.write_intruders, listed.highest),
}

MODES = {name: number for number, name in enumerate(TABLE)}
"""The number by which compiled code knows each mode."""

TREE = MODES["tree"]

_Writer = Callable[[World, Record, Array, int, Array], None]


def _writer_from(number: int) -> _Writer:
    """One `if` for each mode from this one on, since compiled code cannot index the table."""
    if number == len(TABLE):
        return _refuse
    write, write_later = list(TABLE.values())[number].write, _writer_from(number + 1)

    def choose(world: World, state: Record, releases: Array, mode: int, out: Array) -> None:
        if mode == number:
            write(world, state, releases, out)
        else:
            write_later(world, state, releases, mode, out)

    choose.__qualname__ += str(number)  # compiled functions are linked by name
    return inline(choose)


@inline
def _refuse(world: World, state: Record, releases: Array, mode: int, out: Array) -> None:
    raise ValueError("no observation mode has this number")


_write = _writer_from(0)


@inline
def observe(world: World, state: Record, releases: Array, mode: int, out: Array) -> None:
    """Write the observation into `out`."""
    clear(out)
    _write(world, state, releases, mode, out)


@inline
def clear(out: Array) -> None:
    """Fill `out` with the zeros that a mode's `write` expects."""
    for i in range(len(out)):
        out[i] = 0.0

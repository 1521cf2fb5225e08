"""A binary heap of labels in a fixed array: fewest losses first, then earliest."""

from tree_defense_gym.kernels.jit import inline
from tree_defense_gym.kernels.records import Array, Record, record

ENTRY = record(loss="i8", time="f8", label="i8")


@inline
def push(heap: Array, size: int, loss: int, time: float, label: int) -> None:
    """Add an entry to a heap of `size` entries."""
    hole = size
    while hole > 0 and not _precedes(heap[(hole - 1) >> 1], loss, time):
        _copy(heap[(hole - 1) >> 1], heap[hole])
        hole = (hole - 1) >> 1
    entry = heap[hole]
    entry.loss, entry.time, entry.label = loss, time, label


@inline
def pop(heap: Array, size: int) -> int:
    """Remove the first of `size` entries and return its label."""
    label: int = heap[0].label
    last = heap[size - 1]
    hole, child = 0, 1
    while child < size - 1:
        child += _precedes(heap[child + 1], heap[child].loss, heap[child].time)
        if child == size - 1 or not _precedes(heap[child], last.loss, last.time):
            break
        _copy(heap[child], heap[hole])
        hole, child = child, 2 * child + 1
    _copy(last, heap[hole])
    return label


@inline
def _precedes(entry: Record, loss: int, time: float) -> bool:
    first: bool = (entry.loss < loss) | ((entry.loss == loss) & (entry.time <= time))
    return first


@inline
def _copy(source: Record, target: Record) -> None:
    target.loss, target.time, target.label = source.loss, source.time, source.label

"""Free the labels that a search has left behind, so that it can go on through a long schedule."""

from tree_defense_gym.kernels import heap
from tree_defense_gym.kernels.jit import inline, kernel
from tree_defense_gym.kernels.labels import Search
from tree_defense_gym.kernels.records import Array, Record

_DROPPED, _KEPT = -1, 0


@kernel
def compact(search: Search, places: Array) -> None:
    """Keep the queued labels, the best one, the routes to those, and their possible rivals.

    Writes each label's new index into `places`, or -1 if it is freed.
    """
    labels, slots, progress = search.labels, search.slots, search.progress[0]
    for i in range(progress.labels):
        places[i] = _DROPPED
    places[progress.best] = _KEPT

    # No label still to come captures a release before `passed`.
    queued, passed = 0, len(slots) - 1
    for i in range(progress.queued):
        entry = search.queue[i]
        label = labels[entry.label]
        if label.loss < min(slots[label.cut].ceiling, progress.cutoff):
            places[entry.label], passed = _KEPT, min(passed, slots[label.last].first)
            heap.push(search.queue, queued, entry.loss, entry.time, entry.label)
            queued += 1
    for i in range(progress.labels - 1, 0, -1):  # a parent comes before its children
        if places[i] == _KEPT or labels[i].last >= passed:
            places[i] = places[labels[i].parent] = _KEPT

    kept, words = 0, progress.words
    for i in range(progress.labels):
        if places[i] == _KEPT:
            places[i] = kept
            _copy(labels[i], labels[kept])
            for word in range(words):
                search.closed[kept * words + word] = search.closed[i * words + word]
            kept += 1
    for i in range(kept):
        label = labels[i]
        label.parent = _moved(places, label.parent)
        label.older = _moved(places, label.older) if label.last >= passed else -1
    for last in range(len(slots)):
        slots[last].newest = _moved(places, slots[last].newest) if last >= passed else -1
    for i in range(queued):
        search.queue[i].label = places[search.queue[i].label]
    progress.labels, progress.queued, progress.best = kept, queued, places[progress.best]


@inline
def _moved(places: Array, index: int) -> int:
    return int(places[index]) if index >= 0 else -1


@inline
def _copy(source: Record, target: Record) -> None:
    target.age, target.loss, target.captured = source.age, source.loss, source.captured
    target.last, target.parent, target.rank = source.last, source.parent, source.rank
    target.older, target.cut = source.older, source.cut

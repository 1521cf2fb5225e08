"""Label setting for the offline optimum. docs/architecture.md argues why each rule is exact.

A label is a route that has just captured release `last`, as early as its order of captures
allows. A release is *closed* to it once taken or out of reach; `loss` counts the latter.
Labels are expanded by fewest losses, so the first with nothing open is optimal.
`team_labels` shares the parts that do not depend on the number of defenders.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from tree_defense_gym.kernels import heap
from tree_defense_gym.kernels.geometry import can_meet, fork_depth, time_to_meet, way_to_gate
from tree_defense_gym.kernels.jit import inline, kernel
from tree_defense_gym.kernels.records import Array, Record, World, record

PAUSED, FINISHED, FULL = 0, 1, 2
NEVER = 2**62
ROUNDING = 1e-12
CLOSED, COVERED = -1.0, np.inf

# `age` is how long after its release `last` was captured; unlike a time, it is as precise late in
# a long schedule as early. `rank` counts captures. `older` links the expanded labels with one
# `last`; until a label is expanded, it marks how much of that list the label has been checked
# against. Every release from `cut` on is open.
LABEL = record(
    age="f8", loss="i8", captured="i8", last="i4", parent="i4", rank="i4", older="i4", cut="i4"
)

# One per release, and one more for the start. `first`: no earlier release can outlive this one,
# so its labels' bit sets begin there. `expanded` counts labels by rank. `ceiling`: a label with
# this cut is of no use unless it has lost less. `meeting` is scratch space for one expansion: the
# age at which the release can be captured next.
SLOT = record(meeting="f8", ceiling="i8", first="i4", newest="i4", expanded="i8")

# `cutoff` is the loss of the best known route; `floor` the least loss that `width` discarded.
PROGRESS = record(
    words="i8",
    labels="i8",
    queued="i8",
    work="i8",
    best="i8",
    total="i8",
    cutoff="i8",
    floor="i8",
    width="i8",
)


class Search(NamedTuple):
    """The memory of one search. `closed` holds `words` 64-bit words for each label."""

    progress: Array
    slots: Array
    labels: Array
    queue: Array
    closed: Array


@kernel
def start_search(world: World, releases: Array, search: Search, width: int, known: int) -> bool:
    """Look for more than `known` captures, expanding at most `width` labels of each rank.

    `releases` are sorted by time. Returns False if not even one label fits.
    """
    if world.start < 0:
        raise ValueError("this solves for one defender, and the scenario has a team")
    progress, root = search.progress[0], search.labels[0]
    progress.words = (clear_search(world, releases, search, width, known) + 63) // 64
    if progress.words > len(search.closed):
        return False

    for word in range(progress.words):
        search.closed[word] = 0
    vertex, depth, _ = _place(world, releases, root)
    for j in range(len(releases)):
        if releases[j].time > 2.0 * world.depth:
            break
        if meeting_age(world, releases[j], vertex, depth, 0.0, 0.0) == CLOSED:
            search.closed[j >> 6] |= 1 << (j & 63)
            root.loss += releases[j].count
            root.cut = j + 1
    heap.push(search.queue, 0, root.loss, 0.0, 0)
    return True


@kernel
def run_search(
    world: World, releases: Array, search: Search, work_limit: int, label_limit: int
) -> int:
    """Go on until the search is `FINISHED`, its memory is `FULL` or it passes a limit."""
    return expand_in_order(world, releases, search, work_limit, label_limit, _is_dominated, _expand)


@inline
def clear_search(world: World, releases: Array, search: Any, width: int, known: int) -> int:
    """Forget the last search. Returns the most releases that one defender's bit set may span."""
    size, slots, progress = len(releases), search.slots, search.progress[0]
    first, end, widest, total = 0, 0, 1, 0
    for i in range(size):
        while releases[first].time < releases[i].time - world.lifetime - 1.0:
            first += 1
        while end < size and releases[end].time <= releases[i].time + _window(world) + 1.0:
            end += 1
        slots[i].first = first
        widest = max(widest, end - first)
        total += releases[i].count
    slots[size].first = 0
    for i in range(size + 1):
        slots[i].newest, slots[i].expanded, slots[i].ceiling = -1, 0, NEVER
    progress.total, progress.width = total, width
    progress.labels, progress.queued, progress.work, progress.best = 1, 1, 0, 0
    progress.cutoff, progress.floor = total - known, NEVER
    root = search.labels[0]
    root.age, root.loss, root.captured, root.rank, root.cut = 0.0, 0, 0, 0, 0
    root.last, root.parent, root.older = size, -1, -1
    return widest


@inline
def expand_in_order(
    world: World,
    releases: Array,
    search: Any,
    work_limit: int,
    label_limit: int,
    is_dominated: Any,
    expand: Any,
) -> int:
    """`run_search`, for the kind of label that the two functions know."""
    progress = search.progress[0]
    while progress.queued > 0 and search.queue[0].loss < progress.cutoff:
        if progress.work >= work_limit or progress.labels > label_limit:
            return PAUSED
        index = heap.pop(search.queue, progress.queued)
        progress.queued -= 1
        label = search.labels[index]
        if is_dominated(releases, search, index):
            continue
        if search.slots[label.rank].expanded >= progress.width:
            progress.floor = min(progress.floor, label.loss)
            continue
        search.slots[label.rank].expanded += 1
        if label.captured > search.labels[progress.best].captured:
            progress.best = index
            progress.cutoff = min(progress.cutoff, progress.total - label.captured)
        if not expand(world, releases, search, index):
            progress.floor = min(progress.floor, label.loss)
            return FULL
    return FINISHED


@kernel
def read_route(world: World, releases: Array, search: Search, waypoints: Array) -> None:
    """Write the captures of the best label, which has as many as `waypoints`."""
    label = search.labels[search.progress[0].best]
    for i in range(len(waypoints) - 1, -1, -1):
        release = releases[label.last]
        waypoints[i].time, waypoints[i].leaf = release.time + label.age, release.leaf
        waypoints[i].depth = _place(world, releases, label)[1]
        label = search.labels[label.parent]


@kernel
def solve_rows(
    world: World,
    releases: Array,
    sizes: Array,
    search: Search,
    needed: Array,
    known: Array,
    unsettled: Array | None = None,
) -> None:
    """Raise each `known[i]` to the optimum of row i, unless that is below `needed[i]`.

    Each pass may do as much work as `search` has words; `known` stays achievable if that is short.
    Otherwise `unsettled[i]` is cleared.
    """
    for i in range(len(sizes)):
        row = releases[i, : sizes[i]]
        for width in (1, NEVER):
            if start_search(world, row, search, width, max(known[i], needed[i] - 1)):
                run_search(world, row, search, len(search.closed), NEVER)
                known[i] = max(known[i], search.labels[search.progress[0].best].captured)
                if unsettled is not None and is_settled(search):
                    unsettled[i] = False
                    break


@inline
def is_settled(search: Any) -> bool:
    """Whether the search has ruled out all that could beat its cutoff."""
    progress = search.progress[0]
    waiting = progress.queued > 0 and search.queue[0].loss < progress.cutoff
    return bool(progress.floor >= progress.cutoff and not waiting)


@inline
def _window(world: World) -> float:
    return world.lifetime + 2.0 * world.depth


@inline
def _place(world: World, releases: Array, label: Record) -> tuple[int, float, float]:
    """The vertex toward which a label stands, its depth, and the time of its last release."""
    if label.last == len(releases):
        return world.start, world.vertices[world.start].depth, 0.0
    return place_of_capture(world, releases[label.last], label.age)


@inline
def place_of_capture(world: World, release: Record, age: float) -> tuple[int, float, float]:
    """A release's leaf vertex, its depth at that age, and its time."""
    entrance = world.entrances[release.leaf]
    depth = entrance.depth - world.speed * min(age, entrance.lifetime)
    return int(entrance.vertex), depth, release.time


@inline
def meeting_age(
    world: World, release: Record, vertex: int, depth: float, origin: float, age: float
) -> float:
    """A release's age at its earliest capture from a place at time `origin + age`, or `CLOSED`."""
    entrance, ahead = world.entrances[release.leaf], (release.time - origin) - age
    fork = min(depth, fork_depth(world, vertex, release.leaf))
    intruder, left = entrance.depth + world.speed * ahead, ahead + entrance.lifetime
    if not can_meet(world, depth, fork, intruder, left):
        return CLOSED
    # One that is only just missed is a tie, and is captured on arrival at its gate.
    at_gate = max(left, way_to_gate(depth, fork, intruder - world.speed * left))
    delay = min(time_to_meet(world, depth, fork, intruder), at_gate)
    meeting: float = max(max(delay, 0.0) - ahead, 0.0)
    return meeting


@inline
def _is_dominated(releases: Array, search: Search, index: int) -> bool:
    """Whether some expanded label is sure to end at least as well as this one."""
    label, progress = search.labels[index], search.progress[0]
    if label.loss >= search.slots[label.cut].ceiling:
        return True
    slot, words = search.slots[label.last], progress.words
    other = slot.newest
    while other != label.older:
        rival = search.labels[other]
        progress.work += 1
        if rival.age <= label.age + ROUNDING and rival.captured >= label.captured:
            # The rival can follow this label, at the price of what only it still has open.
            margin = label.loss - rival.loss
            for word in range(words):
                bits = search.closed[index * words + word] & ~search.closed[other * words + word]
                while bits != 0 and margin >= 0:
                    margin -= releases[slot.first + 64 * word + trailing_zeros(bits)].count
                    bits &= bits - 1
            progress.work += words
            if margin >= 0:
                return True
        other = rival.older
    label.older = slot.newest
    return False


@inline
def _expand(world: World, releases: Array, search: Search, index: int) -> bool:
    """Queue the useful next captures of a label. Returns False when memory is full."""
    label, slots, progress = search.labels[index], search.slots, search.progress[0]
    label.older, slots[label.last].newest = slots[label.last].newest, index
    end = _list_meetings(world, releases, search, index)
    first, origin = slots[label.last].first, _place(world, releases, label)[2]
    while True:
        target, soonest = soonest_meeting(releases, slots, first, end, origin)
        if target < 0:
            return True
        child = progress.labels
        if child == len(search.labels) or (child + 1) * progress.words > len(search.closed):
            return False
        age, slots[target].meeting = slots[target].meeting, COVERED
        _extend(world, releases, search, index, target, age, end)
        loss = search.labels[child].loss
        if loss < progress.cutoff and not _is_dominated(releases, search, child):
            heap.push(search.queue, progress.queued, loss, origin + soonest, child)
            progress.queued += 1
            progress.labels += 1


@inline
def soonest_meeting(
    releases: Array, slots: Array, first: int, end: int, origin: float
) -> tuple[int, float]:
    """The listed capture that comes first and is not covered, or -1, and its time from `origin`."""
    target, soonest = -1, COVERED
    for j in range(first, end):
        when = (releases[j].time - origin) + slots[j].meeting
        if slots[j].meeting != CLOSED and when < soonest:
            target, soonest = j, when
    return target, soonest


@inline
def lower_ceilings(slots: Array, cut: int, loss: int) -> None:
    """Note that a label can end the releases before `cut` with `loss`, and be free for the rest."""
    while cut >= 0 and slots[cut].ceiling > loss:
        slots[cut].ceiling = loss
        cut -= 1


@inline
def _list_meetings(world: World, releases: Array, search: Search, index: int) -> int:
    """Time each capture that could come next, and return where that list ends.

    Also lowers the ceilings. Let `cut` be the first release from which on this label could be at
    each one's leaf as it enters. No label can meet those sooner. So if this one gave up all that
    it has open before `cut`, it would match any label that has lost as much and has not touched
    the releases from `cut` on.
    """
    label, slots, progress = search.labels[index], search.slots, search.progress[0]
    vertex, depth, origin = _place(world, releases, label)
    first, offset = int(slots[label.last].first), index * progress.words
    end, cut, soonest, given_up, still_open = first, int(label.cut), np.inf, 0, 0
    while end < len(releases) and releases[end].time <= soonest + 2.0 * world.depth:
        release, bit = releases[end], end - first
        meeting = CLOSED
        if end >= label.cut or not search.closed[offset + (bit >> 6)] >> (bit & 63) & 1:
            meeting = meeting_age(world, release, vertex, depth, origin, label.age)
            soonest = min(soonest, release.time + meeting)
            still_open += release.count
            if end < label.cut or meeting > 0.0:
                cut, given_up = max(cut, end + 1), still_open
        slots[end].meeting = meeting
        end += 1
    progress.work += end - first
    lower_ceilings(slots, cut, label.loss + given_up)
    return end


@inline
def _extend(
    world: World, releases: Array, search: Search, index: int, target: int, age: float, end: int
) -> None:
    """Write the label that captures `target` next, and cover the captures it does not delay."""
    parent, slots, progress = search.labels[index], search.slots, search.progress[0]
    child, offset = search.labels[progress.labels], progress.labels * progress.words
    child.age, child.last, child.parent, child.older = age, target, index, -1
    child.rank, child.captured = parent.rank + 1, parent.captured + releases[target].count
    vertex, depth, origin = _place(world, releases, child)
    for word in range(progress.words):
        search.closed[offset + word] = 0
    first, parents_first = int(slots[target].first), int(slots[parent.last].first)
    j, loss, cut = min(first, parents_first), parent.loss, 0
    while j < len(releases) and releases[j].time <= origin + age + 2.0 * world.depth:
        closed = j == target or j < parents_first or (j < end and slots[j].meeting == CLOSED)
        if not closed:
            meeting = meeting_age(world, releases[j], vertex, depth, origin, age)
            closed = meeting == CLOSED
            if closed:
                loss += releases[j].count
            elif j < end and meeting <= slots[j].meeting + ROUNDING:
                slots[j].meeting = COVERED
        if closed and j >= first:
            search.closed[offset + ((j - first) >> 6)] |= 1 << ((j - first) & 63)
            cut = j + 1
        j += 1
    progress.work += j - min(first, parents_first)
    child.loss, child.cut = loss, cut

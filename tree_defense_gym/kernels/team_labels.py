"""Label setting for a team's optimum: `labels`, with a last capture for each defender.

A release is *closed* to a label once taken, or out of every defender's reach. Only the earliest
defender that can reach something is extended. A label's own `last` and `age` are those of the
capture that made it.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from tree_defense_gym.kernels import heap
from tree_defense_gym.kernels.jit import inline, kernel
from tree_defense_gym.kernels.labels import (
    CLOSED,
    COVERED,
    NEVER,
    ROUNDING,
    clear_search,
    expand_in_order,
    is_settled,
    lower_ceilings,
    meeting_age,
    place_of_capture,
    soonest_meeting,
)
from tree_defense_gym.kernels.records import Array, Record, World, record

# One defender of a label. Before its first capture, `last` is -1 less its start. A label's members
# are sorted by `last`, so that labels which differ only in who is who can be compared.
MEMBER = record(age="f8", last="i4", defender="i4")

# Where a member is at time `origin + age`. `idle` marks one that can reach nothing more.
PLACE = record(depth="f8", origin="f8", age="f8", vertex="i4", idle="?")

_BUCKETS_PER_RELEASE = 2048


class TeamSearch(NamedTuple):
    """A `Search`, and what a team adds to it.

    A label's first word in `closed` counts the full words that its bit set leaves out in front.
    """

    progress: Array
    slots: Array
    labels: Array
    queue: Array
    closed: Array
    starts: Array
    members: Array
    """A row for each label."""
    newest: Array
    """A hash table of the expanded labels by their members' last captures. `older` chains them."""
    places: Array
    """Scratch space for one expansion: where the members are."""
    shared: Array
    """Likewise: whether a teammate of the one that moves can reach each release."""


@kernel
def start_search(world: World, releases: Array, search: TeamSearch, width: int, known: int) -> bool:
    """As `labels.start_search`."""
    progress, root, members = search.progress[0], search.labels[0], search.members[0]
    # Beyond one defender's span, each may have gone on to one of the next releases.
    span = 2 * clear_search(world, releases, search, width, known) + len(members)
    progress.words = (min(span, len(releases)) + 63) // 64 + 2
    if progress.words > len(search.closed):
        return False

    for bucket in range(_buckets(releases, search)):
        search.newest[bucket] = -1
    for word in range(progress.words):
        search.closed[word] = 0
    for m in range(len(members)):
        _insert(members, m, -1 - search.starts[m], 0.0, m)
    _locate(world, releases, search, 0)
    for j in range(len(releases)):
        if releases[j].time > 2.0 * world.depth:
            break
        if not _reach(world, releases[j], search, -1, True)[0]:
            _close(search, 0, j)
            root.loss += releases[j].count
    _drop_full_words(search, 0)
    heap.push(search.queue, 0, root.loss, 0.0, 0)
    return True


@kernel
def run_search(
    world: World, releases: Array, search: TeamSearch, work_limit: int, label_limit: int
) -> int:
    """As `labels.run_search`."""
    return expand_in_order(world, releases, search, work_limit, label_limit, _is_dominated, _expand)


@kernel
def read_routes(
    world: World, releases: Array, search: TeamSearch, waypoints: Array, captors: Array
) -> None:
    """Write the best label's captures, which are as many as `waypoints`, and who makes each."""
    index = search.progress[0].best
    for i in range(len(waypoints) - 1, -1, -1):
        label = search.labels[index]
        release = releases[label.last]
        waypoints[i].time, waypoints[i].leaf = release.time + label.age, release.leaf
        waypoints[i].depth = place_of_capture(world, release, label.age)[1]
        for m in range(len(search.starts)):
            if search.members[index, m].last == label.last:
                captors[i] = search.members[index, m].defender
        index = label.parent


@kernel
def solve_rows(
    world: World,
    releases: Array,
    sizes: Array,
    search: TeamSearch,
    needed: Array,
    known: Array,
    unsettled: Array,
) -> None:
    """As `labels.solve_rows`."""
    for i in range(len(sizes)):
        row = releases[i, : sizes[i]]
        for width in (1, 16, NEVER):
            if start_search(world, row, search, width, max(known[i], needed[i] - 1)):
                run_search(world, row, search, len(search.closed), NEVER)
                known[i] = max(known[i], search.labels[search.progress[0].best].captured)
                if is_settled(search):
                    unsettled[i] = False
                    break


@kernel
def follow_compaction(releases: Array, search: TeamSearch, places: Array) -> None:
    """Move what a team adds to the labels, after `compact` has moved those to `places`."""
    for i in range(len(places)):
        for m in range(len(search.starts) if places[i] >= 0 else 0):
            _copy(search.members[i, m], search.members[places[i], m])
    for bucket in range(_buckets(releases, search)):
        if search.newest[bucket] >= 0:
            search.newest[bucket] = places[search.newest[bucket]]


@inline
def _is_dominated(releases: Array, search: TeamSearch, index: int) -> bool:
    """Whether some expanded label is sure to end at least as well as this one."""
    label, progress = search.labels[index], search.progress[0]
    if label.loss >= search.slots[label.cut].ceiling:
        return True
    newest = other = search.newest[_bucket(releases, search, index)]
    while other != label.older and other >= 0:
        rival = search.labels[other]
        progress.work += 1
        if rival.captured >= label.captured and _is_no_later(search, other, index):
            # The rival can follow this label, at the price of what only it still has open.
            margin = label.loss - rival.loss
            for word in range(search.closed[other * progress.words], (label.cut + 63) >> 6):
                bits = _word(search, index, word) & ~_word(search, other, word)
                while bits != 0 and margin >= 0:
                    margin -= releases[64 * word + trailing_zeros(bits)].count
                    bits &= bits - 1
            progress.work += progress.words
            if margin >= 0:
                return True
        other = rival.older
    label.older = newest
    return False


@inline
def _is_no_later(search: TeamSearch, rival: int, index: int) -> bool:
    """Whether the rival's members made the same last captures as the label's, and none later."""
    for m in range(len(search.starts)):
        theirs, ours = search.members[rival, m], search.members[index, m]
        if theirs.last != ours.last or theirs.age > ours.age + ROUNDING:
            return False
    return True


@inline
def _expand(world: World, releases: Array, search: TeamSearch, index: int) -> bool:
    """Queue the useful next captures of a label. Returns False when memory is full."""
    label, slots, progress = search.labels[index], search.slots, search.progress[0]
    bucket = _bucket(releases, search, index)
    label.older, search.newest[bucket] = search.newest[bucket], index
    if label.loss + label.captured == progress.total:
        return True
    times = _locate(world, releases, search, index)
    first = 64 * search.closed[index * progress.words]
    first += trailing_zeros(~search.closed[index * progress.words + 1])
    mover, end = -1, -1
    while end < 0:
        mover = _take_earliest(search.places)
        end = _list_meetings(world, releases, search, index, mover, first)
    place = search.places[mover]
    while True:
        target, soonest = soonest_meeting(releases, slots, first, end, place.origin)
        if target < 0:
            return True
        child = progress.labels
        if child == len(search.labels) or (child + 1) * progress.words > len(search.closed):
            return False
        _extend(world, releases, search, index, mover, target, first, end)
        loss = search.labels[child].loss
        if loss < progress.cutoff and not _is_dominated(releases, search, child):
            heap.push(search.queue, progress.queued, loss, times + soonest - place.age, child)
            progress.queued += 1
            progress.labels += 1


@inline
def _locate(world: World, releases: Array, search: TeamSearch, index: int) -> float:
    """Write where a label's members are, and return the sum of their times."""
    times = 0.0
    for m in range(len(search.starts)):
        member, place = search.members[index, m], search.places[m]
        if member.last < 0:
            place.vertex, place.origin = -1 - member.last, 0.0
            place.depth = world.vertices[place.vertex].depth
        else:
            release = releases[member.last]
            place.vertex, place.depth, place.origin = place_of_capture(world, release, member.age)
        place.age, place.idle = member.age, False
        times += place.origin + place.age
    return times


@inline
def _take_earliest(places: Array) -> int:
    """The earliest member that has not been tried."""
    earliest, time = -1, np.inf
    for m in range(len(places)):
        if not places[m].idle and places[m].origin + places[m].age < time:
            earliest, time = m, places[m].origin + places[m].age
    if earliest < 0:
        raise AssertionError("a release is open, and nobody can reach it")
    places[earliest].idle = True
    return earliest


@inline
def _list_meetings(
    world: World, releases: Array, search: TeamSearch, index: int, mover: int, first: int
) -> int:
    """Time each capture that `mover` could make next. Returns where that list ends; -1 if empty.

    Also lowers the ceilings, from the cut on which every member could be at each release's leaf.
    """
    label, slots, place = search.labels[index], search.slots, search.places[mover]
    latest = 0.0
    for m in range(len(search.places)):
        latest = max(latest, search.places[m].origin + search.places[m].age)
    end, cut, soonest, given_up, still_open = first, int(label.cut), np.inf, 0, 0
    while end < len(releases) and releases[end].time <= max(soonest, latest) + 2.0 * world.depth:
        release, meeting = releases[end], CLOSED
        if not _word(search, index, end >> 6) >> (end & 63) & 1:
            meeting = _meeting_from(world, release, place)
            if meeting != CLOSED:
                soonest = min(soonest, release.time + meeting)
            still_open += release.count
            late = end < label.cut or meeting != 0.0
            search.shared[end], late = _reach(world, release, search, mover, late)
            if late:
                cut, given_up = max(cut, end + 1), still_open
        slots[end].meeting = meeting
        end += 1
    search.progress[0].work += end - first + len(search.places)
    lower_ceilings(slots, cut, label.loss + given_up)
    return end if soonest < np.inf else -1


@inline
def _reach(
    world: World, release: Record, search: TeamSearch, mover: int, late: bool
) -> tuple[bool, bool]:
    """Whether any member but `mover` can reach a release, and whether any is `late` at its leaf."""
    reached = False
    for m in range(len(search.places) - 1, -1, -1):
        if m != mover:
            meeting = _meeting_from(world, release, search.places[m])
            search.progress[0].work += 1
            reached, late = reached or meeting != CLOSED, late or meeting != 0.0
            if reached and late:
                break
    return reached, late


@inline
def _meeting_from(world: World, release: Record, place: Record) -> float:
    return meeting_age(world, release, int(place.vertex), place.depth, place.origin, place.age)


@inline
def _extend(
    world: World,
    releases: Array,
    search: TeamSearch,
    index: int,
    mover: int,
    target: int,
    first: int,
    end: int,
) -> None:
    """Write the label in which `mover` captures `target`, and cover what that does not delay."""
    parent, slots, progress = search.labels[index], search.slots, search.progress[0]
    new, words = progress.labels, progress.words
    child, members = search.labels[new], search.members[new]
    age, slots[target].meeting = slots[target].meeting, COVERED
    child.age, child.last, child.parent, child.older = age, target, index, -1
    child.rank, child.captured = parent.rank + 1, parent.captured + releases[target].count
    child.loss, child.cut = parent.loss, parent.cut
    for m in range(len(members) - 1):
        _copy(search.members[index, m + (m >= mover)], members[m])
    _insert(members, len(members) - 1, target, age, search.members[index, mover].defender)
    for word in range(words):
        search.closed[new * words + word] = search.closed[index * words + word]
    _close(search, new, target)

    vertex, depth, origin = place_of_capture(world, releases[target], age)
    for j in range(first, end):
        before = slots[j].meeting
        if before == CLOSED or j == target or (before == COVERED and search.shared[j]):
            continue
        meeting = meeting_age(world, releases[j], vertex, depth, origin, age)
        if meeting == CLOSED and not search.shared[j]:
            _close(search, new, j)
            child.loss += releases[j].count
        elif meeting != CLOSED and meeting <= before + ROUNDING:
            slots[j].meeting = COVERED
    _drop_full_words(search, new)
    progress.work += end - first + len(members)


@inline
def _insert(members: Array, size: int, last: int, age: float, defender: int) -> None:
    """Add a member to the first `size`, which are sorted."""
    while size > 0 and members[size - 1].last > last:
        _copy(members[size - 1], members[size])
        size -= 1
    members[size].last, members[size].age, members[size].defender = last, age, defender


@inline
def _copy(source: Record, target: Record) -> None:
    target.age, target.last, target.defender = source.age, source.last, source.defender


@inline
def _buckets(releases: Array, search: TeamSearch) -> int:
    """How much of the hash table this search uses; a small one has little to clear."""
    per_release: int = min(search.progress[0].width, _BUCKETS_PER_RELEASE)
    return min(len(search.newest), per_release * (len(releases) + 1))


@inline
def _bucket(releases: Array, search: TeamSearch, index: int) -> int:
    mixed = 0
    for m in range(len(search.starts)):
        mixed = (mixed + int(search.members[index, m].last)) * 0x61C88647 & 0xFFFFFFFF
        mixed ^= mixed >> 15
    return mixed * _buckets(releases, search) >> 32


@inline
def _word(search: TeamSearch, index: int, word: int) -> int:
    """A label's bits for the 64 releases from `64 * word` on."""
    words = search.progress[0].words
    word += 1 - search.closed[index * words]
    return -1 if word < 1 else search.closed[index * words + word] if word < words else 0


@inline
def _close(search: TeamSearch, index: int, release: int) -> None:
    words, label = search.progress[0].words, search.labels[index]
    word = 1 + (release >> 6) - search.closed[index * words]
    if word >= words:
        raise AssertionError("a release lies beyond its label's bit set")
    search.closed[index * words + word] |= 1 << (release & 63)
    label.cut = max(label.cut, release + 1)


@inline
def _drop_full_words(search: TeamSearch, index: int) -> None:
    words = search.progress[0].words
    offset = index * words
    while search.closed[offset + 1] == -1:
        search.closed[offset] += 1
        for word in range(1, words):
            search.closed[offset + word] = (
                search.closed[offset + word + 1] if word + 1 < words else 0
            )

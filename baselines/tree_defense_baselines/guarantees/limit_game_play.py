"""The adversary's winning strategies, played against a real defender.

Each watches the defender pick a move, and releases just after. A deterministic defender does the
same again when the finished schedule is played.
"""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

from tree_defense_baselines.guarantees.limit_game import Game
from tree_defense_baselines.guarantees.limit_game_moves import History
from tree_defense_baselines.guarantees.reach import Gap, Place, reach_of
from tree_defense_gym import Policy, Release, Scenario, Schedule
from tree_defense_gym.compiled import Array
from tree_defense_gym.toolkit import Episode, begin, decide, to_records

BURST = 1_000_000

Move = tuple[Place, Place]


def play_game(game: Game, policy: Policy) -> Schedule:
    """A schedule on which the policy's ratio is at least the game's."""
    board, sizes = game.board, game.rules.sizes
    releases: list[Release] = []
    history: History = ()
    chosen = caught = 0  # the sizes so far as one number, and the captures so far as bits
    for now, move in enumerate(_moves(board.scenario, policy, board.start, releases)):
        if history and all(now >= step + len(board.captures(leaf)) for step, leaf in history):
            break
        while game.may_release(history, now):
            ends = [*(board.tree.leaf_vertex(leaf) for _, leaf in history), max(move)[0]]
            value, size, leaf = max(
                (value, size, leaf)
                for leaf in board.distinct_leaves(ends)
                for size, value in enumerate(
                    _values(game, (*history, (now, leaf)), now, move)[caught].reshape(
                        -1, len(sizes)
                    )[chosen]
                )
            )
            if history and value < _values(game, history, now, move)[caught, chosen]:
                break
            history, chosen = (*history, (now, leaf)), chosen * len(sizes) + size
            releases.append(board.release(now, leaf, sizes[size]))
        for i, (step, leaf) in enumerate(history):
            caught |= int(board.captures(leaf)[now - step :][:1, board.moves[move]].any()) << i
    return Schedule(releases)


def lure_and_burst(scenario: Scenario, gap: Gap, policy: Policy) -> Schedule:
    """One intruder draws the defender to a gate; a burst enters at another as it steps there.

    The policy captures nothing, or one intruder where the optimum captures `BURST`.
    """
    reach, tree = reach_of(scenario), scenario.tree
    start, lure = max(reach.heights), reach.nearest[gap.vertex]
    delay = min(-gap.slack / 2, Fraction(1, 1_000))
    releases: list[Release] = []
    for now, (_, (vertex, above)) in enumerate(_moves(scenario, policy, start, releases)):
        time = float((start + now + delay) / scenario.steps_per_unit)
        outside = reach.height((vertex, above)) >= reach.heights[gap.vertex]
        while vertex > gap.vertex:
            vertex = tree.parent(vertex)
        if outside and vertex == gap.vertex:
            return Schedule([*releases, Release(time, gap.leaf, BURST)])
        if not releases:
            releases.append(Release(time, lure, 1))
        if now > reach.lifetime(lure):
            break
    return Schedule(releases)


def _moves(
    scenario: Scenario, policy: Policy, start: int, releases: list[Release]
) -> Iterator[Move]:
    """Each move from step `start` on, once picked. What is added to `releases` enters during it."""
    episode = Episode.start(scenario, to_records(scenario, Schedule([])))
    begin(policy, episode)
    for step in count():
        action = decide(policy, episode)
        if step >= start:
            twin = Episode(scenario, episode.states.copy(), episode.releases.copy())
            twin.advance(action)
            known = len(releases)
            yield _place(episode), _place(twin)
            for release in releases[known:]:
                episode.add(release.time, int(release.leaf), release.count)
        episode.advance(action)


def _place(episode: Episode) -> Place:
    return episode.vertex, int(episode.states["above"][0])


def _values(game: Game, history: History, now: int, move: Move) -> Array:
    """A position's values by captures and sizes. The game knows only its leftmost likeness."""
    board, tree = game.board, game.board.tree
    if board.scenario.is_full:
        twin, taken = {0: 0}, Counter[int]()
        for end in (*(tree.leaf_vertex(leaf) for _, leaf in history), max(move)[0]):
            for vertex in board.path(end):
                if vertex not in twin:
                    parent = twin[tree.parent(vertex)]
                    twin[vertex] = tree.children(parent)[taken[parent]]
                    taken[parent] += 1
        history = tuple((t, tree.leaves(twin[tree.leaf_vertex(leaf)]).start) for t, leaf in history)
        move = (twin[move[0][0]], move[0][1]), (twin[move[1][0]], move[1][1])
    return game.values(history)[now][:, :, board.moves[move]].T

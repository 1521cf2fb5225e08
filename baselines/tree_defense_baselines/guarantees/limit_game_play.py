"""The limit game's winning strategy, played against a real defender."""

from collections import Counter

from tree_defense_baselines.adversaries.lure import Move, watched_moves
from tree_defense_baselines.guarantees.limit_game import Game
from tree_defense_baselines.guarantees.limit_game_moves import History
from tree_defense_gym import Policy, Release, Schedule
from tree_defense_gym.compiled import Array


def play_game(game: Game, policy: Policy) -> Schedule:
    """A schedule on which the policy's ratio is at least the game's."""
    board, sizes = game.board, game.rules.sizes
    releases: list[Release] = []
    history: History = ()
    chosen = caught = 0  # the sizes so far as one number, and the captures so far as bits
    for now, (move,) in enumerate(watched_moves(board.scenario, policy, board.start, releases)):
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

"""Defend by keyboard."""

import math
from typing import Any

import numpy as np

from tree_defense_gym.drawing.layout import Layout
from tree_defense_gym.drawing.scene import Steering
from tree_defense_gym.drawing.viewer import Viewer
from tree_defense_gym.kernels.records import DOWN, TIE, UP, WAIT
from tree_defense_gym.optimum.ratio import score
from tree_defense_gym.optimum.solver import solve_offline
from tree_defense_gym.policies.view import View
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, from_records, to_records
from tree_defense_gym.team_episode import AnyEpisode, start_episode

_COMPASS = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}
_ENTER = ("return", "enter")


def keys_for(scenario: Scenario) -> str:
    """How to play."""
    moves = "up: toward the root · left, down, right or 1–9: toward a child"
    if scenario.site is not None:
        moves = "arrows: the way that leads there · 0: toward the root · 1–9: the way so marked"
    team = (
        "\nEach key is for the defender in the ring, and the step is played when all have one · "
        "enter: the rest wait · backspace: take one back"
    )
    return f"{moves} · space: wait · escape: stop{team * (scenario.defenders > 1)}"


def play_by_keyboard(scenario: Scenario, schedule: Schedule) -> dict[str, Any]:
    """Play a step for a key to each defender. Show and return the score on what is settled."""
    episode = start_episode(scenario, to_records(scenario, schedule))
    viewer, key = Viewer(scenario, "human", "arrows, space, escape"), ""
    try:
        # The first use of each compiles it, which should not happen in the middle of the game.
        viewer.announce(episode, "Getting ready", "The first time, this takes some seconds.")
        _advance(start_episode(scenario, to_records(scenario, schedule)), [])
        solve_offline(scenario, Schedule([(0, 0), (0, scenario.leaves - 1)]))
        viewer.window.forget_keys()
        viewer.started(episode)
        orders: list[int] = []
        while not episode.over:
            views = episode.views()
            viewer.render(episode, _steering(views, orders))
            if (key := viewer.window.next_key()) in ("escape", "quit"):
                break
            if key == "backspace":
                del orders[-1:]
            elif (action := _action(key, views[len(orders)], viewer.painter.layout)) is not None:
                orders.append(action)
            if len(orders) == len(views) or (key in _ENTER and len(views) > 1):
                _advance(episode, orders)
                viewer.stepped(episode)
                orders = []
        result = _score(episode)
        if key != "quit":
            viewer.announce(episode, *_in_words(result), "Press enter or escape to close.")
            viewer.window.forget_keys()
            while viewer.window.next_key() not in (*_ENTER, "escape", "quit"):
                pass
    finally:
        viewer.close()
    return result


def _advance(episode: AnyEpisode, orders: list[int]) -> None:
    """Play a step. Those without an order wait."""
    actions = np.array(orders + [WAIT] * (episode.scenario.defenders - len(orders)), np.int64)
    move: Any = actions if len(actions) > 1 else int(actions[0])
    episode.advance(move)


def _score(episode: AnyEpisode) -> dict[str, Any]:
    scenario = episode.scenario
    releases = episode.records()
    deadlines = releases["time"] + scenario.world.entrances["lifetime"][releases["leaf"]]
    settled = (releases["captured_at"] >= 0) | (deadlines <= episode.time + TIE)
    best = solve_offline(scenario, from_records(releases[settled]))
    return score(episode.captured, best.captured, best.upper_bound) | {"finished": episode.over}


def _in_words(result: dict[str, Any]) -> tuple[str, str]:
    at_least = "" if result["exact"] else "at least "
    ratio = "infinite" if result["ratio"] == math.inf else f"{at_least}{result['ratio']:.3f}"
    return (
        f"You captured {result['captured']:,}{'' if result['finished'] else ' so far'}",
        f"The optimum is {at_least}{result['optimum']:,}, so your ratio is {ratio}.",
    )


def _ways(view: View) -> dict[int, int]:
    """For each action that moves the defender, the next vertex that it leads to."""
    tree = view.scenario.tree
    ways = dict(enumerate(tree.children(view.vertex) if view.at_vertex else [view.vertex], DOWN))
    return ways | ({UP: tree.parent(view.vertex)} if view.depth else {})


def _digits(view: View) -> dict[str, int]:
    return {str(action - UP): action for action in _ways(view) if action - UP < 10}


def _steering(views: list[View], orders: list[int]) -> Steering:
    given = {m: _ways(views[m])[action] for m, action in enumerate(orders) if action != WAIT}
    view = views[len(orders)]
    # A diagram has the children in order from the left, so it needs no marks.
    marked = _digits(view) if view.scenario.site else {}
    return Steering(len(orders), given, {key: _ways(view)[a] for key, a in marked.items()})


def _action(key: str, view: View, layout: Layout) -> int | None:
    if key not in _COMPASS:
        return (_digits(view) | {"space": WAIT}).get(key)
    ways = _ways(view)
    if view.scenario.site is None:
        last = len(ways.keys() - {UP}) - 1
        if key == "up":
            return UP if UP in ways else WAIT
        return DOWN + {"left": 0, "down": last // 2, "right": last}[key] if last >= 0 else None
    offsets = layout.points[list(ways.values())] - layout.point(view.vertex, view.depth)
    cosines = offsets @ _COMPASS[key] / np.maximum(np.hypot(*offsets.T), TIE)
    return list(ways)[cosines.argmax()] if cosines.max() > 0.1 else None

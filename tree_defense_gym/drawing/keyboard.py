"""Defend by keyboard."""

import math
from typing import Any

from tree_defense_gym.drawing.viewer import Viewer
from tree_defense_gym.episode import Episode
from tree_defense_gym.kernels.records import DOWN, TIE, UP, WAIT
from tree_defense_gym.optimum.ratio import score
from tree_defense_gym.optimum.solver import solve_offline
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.schedule import Schedule, from_records, to_records

KEYS = "up: toward the root · left, down, right or 1–9: toward a child · space: wait · escape: stop"


def play_by_keyboard(scenario: Scenario, schedule: Schedule) -> dict[str, Any]:
    """Play one step for each key. Show and return the score on the releases settled by the end."""
    episode = Episode.start(scenario, to_records(scenario, schedule))
    viewer, key = Viewer(scenario, "human", "arrows, space, escape"), ""
    try:
        # The first use of each compiles it, which should not happen in the middle of the game.
        viewer.announce(episode, "Getting ready", "The first time, this takes some seconds.")
        _action("space", episode)
        solve_offline(scenario, Schedule([(0, 0), (0, scenario.leaves - 1)]))
        viewer.window.forget_keys()
        viewer.started(episode)
        while not episode.over and (key := viewer.window.next_key()) not in ("escape", "quit"):
            if (action := _action(key, episode)) is not None:
                episode.advance(action)
                viewer.stepped(episode)
        result = _score(episode)
        if key != "quit":
            viewer.announce(episode, *_in_words(result), "Press enter or escape to close.")
            viewer.window.forget_keys()
            while viewer.window.next_key() not in ("return", "enter", "escape", "quit"):
                pass
    finally:
        viewer.close()
    return result


def _score(episode: Episode) -> dict[str, Any]:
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


def _action(key: str, episode: Episode) -> int | None:
    ways_down = int(episode.view().action_masks()[DOWN:].sum())
    children = {"left": 0, "down": (ways_down - 1) // 2, "right": ways_down - 1}
    child = children.get(key, int(key) - 1 if key.isdecimal() else -1)
    return DOWN + child if 0 <= child < ways_down else {"up": UP, "space": WAIT}.get(key)

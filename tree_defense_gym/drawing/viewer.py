"""An environment's `render`."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tree_defense_gym.drawing.ansi import as_text
from tree_defense_gym.drawing.backdrop import LARGEST
from tree_defense_gym.drawing.painter import Painter
from tree_defense_gym.drawing.scene import Scene, Steering, scene_at
from tree_defense_gym.optimum.plan import Place
from tree_defense_gym.scenario import Scenario
from tree_defense_gym.team_episode import AnyEpisode

if TYPE_CHECKING:
    from tree_defense_gym.drawing.window import Window

_FRAMES_PER_UNIT = 8
_LARGEST_WINDOW = (1344, 672)  # with its frame and a task bar, it fits a screen of 1366 x 768


class Viewer:
    """Draws episodes in one render mode. In `human` mode each step is animated as it is taken."""

    def __init__(self, scenario: Scenario, mode: str, title: str = "") -> None:
        self._scenario, self._mode, self._title = scenario, mode, title
        self._before: list[tuple[int, float]] = []

    @cached_property
    def painter(self) -> Painter:
        """Made when first needed."""
        return Painter(self._scenario, _LARGEST_WINDOW if self._mode == "human" else LARGEST)

    @cached_property
    def window(self) -> "Window":
        """Opened when first needed."""
        from tree_defense_gym.drawing.window import Window

        return Window(self.painter.size)

    def started(self, episode: AnyEpisode) -> None:
        """An episode has begun."""
        if self._mode == "human":
            self._before = episode.places()
            self.render(episode)

    def stepped(self, episode: AnyEpisode) -> None:
        """The defenders have taken a step."""
        if self._mode != "human":
            return
        before, self._before = self._before, episode.places()
        frames = max(round(_FRAMES_PER_UNIT * self._scenario.dt), 1)
        for frame in reversed(range(frames)):
            back = frame / frames
            # Of two places on one edge, the lower names the edge.
            places = [
                Place(max(left, vertex), depth + back * (was - depth))
                for (left, was), (vertex, depth) in zip(before, self._before, strict=True)
            ]
            time = episode.time - back * self._scenario.dt
            scene = scene_at(self._scenario, episode.records(), time, places)
            self.window.show(self.painter.paint(scene, self._title))

    def render(self, episode: AnyEpisode, steering: Steering | None = None) -> Any:
        """The present as text or as an array of pixels; None once it is shown in the window."""
        scene = self._present(episode)
        if self._mode == "ansi":
            return as_text(self._scenario, scene)
        image = self.painter.paint(scene, self._title, steering)
        if self._mode == "rgb_array":
            return np.array(image)
        self.window.show(image)
        return None

    def announce(self, episode: AnyEpisode, headline: str, *lines: str) -> None:
        """Show a message in the window, over the present."""
        scene = self._present(episode)
        self.window.show(self.painter.with_notice(self.painter.paint(scene), headline, *lines))

    def close(self) -> None:
        """Close the window, if it is open."""
        if window := vars(self).pop("window", None):
            window.close()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name.startswith("_")}

    def _present(self, episode: AnyEpisode) -> Scene:
        places = [Place(*place) for place in episode.places()]
        return scene_at(self._scenario, episode.records(), episode.time, places)

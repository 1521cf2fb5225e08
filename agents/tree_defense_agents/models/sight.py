"""A moment as one copy of a model is shown it, alone or in a team."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tree_defense_gym import View, team_observations

JOINT, SHARED = "joint", "shared"
"""How a model plays a team: all the defenders at once, or each by a call of its own."""


class Sight(NamedTuple):
    """The views of a decision, and which part of them is meant."""

    views: Sequence[View]
    team: str | None = None
    """None for a model that was made for one defender."""
    defender: int = 0
    masks: Any = None
    """The actions on offer to each defender, if they are not just the legal ones."""

    @classmethod
    def all_of(cls, views: Sequence[View], team: str | None, masks: Any = None) -> list["Sight"]:
        """One for each call that a decision takes."""
        return [cls(views, team, m, masks) for m in range(len(views) if team == SHARED else 1)]

    def observation(self, mode: str, rows: int | None) -> Any:
        """What the model's environment would show."""
        if self.team is None:
            return self.views[0].observation(mode, rows)
        return self._part(team_observations(self.views, mode, rows))

    def action_masks(self) -> Any:
        """The masks that the model's environment would give."""
        if self.masks is not None:
            return self._part(self.masks)
        return self._part(np.array([view.action_masks() for view in self.views]))

    def _part(self, rows: Any) -> Any:
        return rows.ravel() if self.team == JOINT else rows[self.defender]

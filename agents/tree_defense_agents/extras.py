"""Optional dependencies."""

from tree_defense_gym.toolkit import MissingExtraError, needs_extra

__all__ = ["MissingExtraError", "needs_extra"]

"""The import path that released programs and saved SB3 models know `IntruderPolicy` by."""

from tree_defense_agents.any_tree_network.policy import IntruderPolicy

__all__ = ["IntruderPolicy"]

"""The agents that come with the package. `scripts/shipped/rebuild_agents.py` makes them."""

from pathlib import Path

from tree_defense_agents.agent import Agent, load_agent


def ppo() -> Agent:
    """Trained by PPO on the default arrivals."""
    return load_agent(Path(__file__).parent / "ppo")


def robust() -> Agent:
    """Trained against adversaries."""
    return load_agent(Path(__file__).parent / "robust")


def general() -> Agent:
    """Plays on any tree or map. Trained by imitation and rollouts on a mixture of scenarios."""
    return load_agent(Path(__file__).parent / "general")

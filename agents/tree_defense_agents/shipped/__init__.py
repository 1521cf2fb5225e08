"""The agents that come with the package. `scripts/shipped/rebuild_agents.py` makes them."""

from pathlib import Path

from tree_defense_agents.agent import Agent, load_agent


def ppo() -> Agent:
    """Trained by PPO on the default arrivals."""
    return _load("ppo")


def robust() -> Agent:
    """Trained against adversaries."""
    return _load("robust")


def general() -> Agent:
    """Plays on any tree or map. Trained by imitation and rollouts on a mixture of scenarios."""
    return _load("general")


def team() -> Agent:
    """Plays any team on any tree or map: `general`, trained on with teammates in view."""
    return _load("team")


def _load(name: str) -> Agent:
    agent = load_agent(Path(__file__).parent / name)
    assert isinstance(agent, Agent)
    return agent

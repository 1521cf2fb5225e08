"""Train the shipped agents again, and put them into the package.

python scripts/shipped/rebuild_agents.py ppo robust general team
"""

import subprocess
import sys
from pathlib import Path

from tree_defense_agents.agent import Agent, load_agent
from tree_defense_agents.training.run import has_begun

SHIPPED = Path("agents/tree_defense_agents/shipped")
ROWS = {"general": 16}
"""On crowded validation episodes it does better with these than with the 48 that it trains on."""


def train(config: Path, run: Path, *more: str) -> None:
    """Train from a config file, going on with an interrupted run."""
    arguments = ["train", "--config", str(config), "--out", str(run), *more]
    resume = ["--resume"] * has_begun(run)
    subprocess.run([sys.executable, "-m", "tree_defense_cli", *arguments, *resume], check=True)


def rebuild(name: str) -> None:
    """Train from the agent's `config.toml`, after its `imitation.toml` if it has one."""
    run, start = Path("runs") / f"shipped-{name}", []
    if (imitation := SHIPPED / name / "imitation.toml").exists():
        train(imitation, Path(f"{run}-imitation"))
        start = ["--start", f"{run}-imitation"]
    train(SHIPPED / name / "config.toml", run, *start)
    install(name, run)


def install(name: str, run: Path) -> None:
    """Put a run's agent into the package."""
    agent = load_agent(run)
    assert isinstance(agent, Agent)
    agent.rows = ROWS.get(name, agent.rows)
    agent.training["command"] = f"python scripts/shipped/rebuild_agents.py {name}"
    agent.save(SHIPPED / name, overwrite=True)


if __name__ == "__main__":
    names = sys.argv[1:]
    if not names or not all((SHIPPED / name / "config.toml").exists() for name in names):
        sys.exit(f"from the top of a clone: python {sys.argv[0]} [ppo] [robust] [general] [team]")
    for each in names:
        rebuild(each)

"""Train the shipped agents again, and put them into the package.

python scripts/rebuild_agents.py ppo robust
"""

import subprocess
import sys
from pathlib import Path

from tree_defense_agents.agent import load_agent

SHIPPED = Path("agents/tree_defense_agents/shipped")


def rebuild(name: str) -> None:
    """Train from the agent's `config.toml`, going on with an interrupted run."""
    run = Path("runs") / f"shipped-{name}"
    arguments = ["train", "--config", str(SHIPPED / name / "config.toml"), "--out", str(run)]
    resume = ["--resume"] * run.exists()
    subprocess.run([sys.executable, "-m", "tree_defense_cli", *arguments, *resume], check=True)
    agent = load_agent(run)
    agent.training["command"] = f"python scripts/rebuild_agents.py {name}"
    agent.save(SHIPPED / name, overwrite=True)


if __name__ == "__main__":
    names = sys.argv[1:]
    if not names or not all((SHIPPED / name / "config.toml").exists() for name in names):
        sys.exit("from the top of a clone, run: python scripts/rebuild_agents.py [ppo] [robust]")
    for each in names:
        rebuild(each)

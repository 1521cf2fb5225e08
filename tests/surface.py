"""What a release promises: names, arguments, flags, JSON keys and seeded play.

To record a release, check it out and run `python tests/surface.py tests/data/released-NAME.json`.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer.main

import tree_defense_gym
from tree_defense_baselines import certify
from tree_defense_cli.main import app

PACKAGES = (
    "tree_defense_gym",
    "tree_defense_gym.compiled",
    "tree_defense_baselines",
    "tree_defense_agents",
)
# The manual names these apart from their modules.
NAMED_APART = {
    "tree_defense_gym.arrivals": "Compiled Fixed HotSpot NAMES Periodic Poisson Waves",
    "tree_defense_gym.kernels.observation": "TABLE",
}
JSON_COMMANDS = (
    "bounds",
    "attack --policy sap --evaluations 20 --jobs 1",
    "benchmark --policy sap --episodes 2 --attack-evaluations 20 --jobs 1",
    "replay --policy sap --horizon 2 --out replay.gif",
    "train --steps 1 --horizon 10",
    "figures --episodes 0",
    "certify",
    "attack --policy sap --shield --evaluations 20 --jobs 1",
    "benchmark --policy sap --shield --episodes 2 --attack-evaluations 20 --jobs 1",
)
# An episode is named by its env id, and then by any arguments of `gym.make` in JSON.
VARIED_EPISODES = (
    'TreeDefense-v0 {"observation": "wide", "arrivals": "waves"}',
    'TreeDefense-v0 {"observation": "tree", "arrivals": "periodic"}',
    'TreeDefense-v0 {"observation": "intruders", "dt": "1/3", "loss_penalty": 0.5}',
    'TreeDefenseLargeTree-v0 {"observation": "intruders", "rows": 4, "arrivals": "hotspot"}',
)
# A play is named by its policy, and then by its episode unless that is the default one.
PLAYS = (
    "ppo",
    "robust",
    "general",
    'general TreeDefense-v0 {"dt": "1/2"}',
    "general TreeDefenseThreeHalvesLimit-v0",
    "general TreeDefenseTwoLimit-v0",
    "guard",
    "shield:policy=sweep",
    "shield:policy=general TreeDefenseSapRegime-v0",
)


def env_ids():
    return [name for name in gym.registry if name.startswith("TreeDefense")]


def import_paths(root):
    """Each package's `__all__`, the envs, and all that the manual imports or names."""
    paths = {
        f"{name}:{each}" for name in PACKAGES for each in importlib.import_module(name).__all__
    }
    paths |= {f"{module}:{name}" for module, names in NAMED_APART.items() for name in names.split()}
    for spec in map(gym.spec, env_ids()):
        paths |= {spec.entry_point, spec.vector_entry_point} - {None}
    for page in [root / "README.md", *root.glob("docs/*.md")]:
        text = page.read_text(encoding="utf-8")
        for module, names in re.findall(r"from (tree_defense[\w.]*) import ([\w, ]+)", text):
            paths |= {f"{module}:{name.strip()}" for name in names.split(",")}
        paths |= {":".join(p) for p in re.findall(r"`(tree_defense_[\w.]*)\.(\w+)[`(]", text)}
    return sorted(paths)


def resolve(path):
    module, name = path.split(":")
    found = importlib.import_module(module)
    if hasattr(found, name):
        return getattr(found, name)
    return importlib.import_module(f"{module}.{name}")


def arguments(thing):
    """Those that can be given by position, in order; all by name; and those that must be given."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "named": [p.name for p in named if p.kind != p.POSITIONAL_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
    }


def members(thing):
    """A name's arguments, and those of its own public methods and attributes."""
    found = {"": arguments(thing)}
    if inspect.isclass(thing):
        for kind in thing.__mro__:
            if kind.__module__.startswith("tree_defense"):
                for name in {*vars(kind), *vars(kind).get("__annotations__", ())}:
                    if not name.startswith("_"):
                        found[name] = arguments(getattr(thing, name, None))
    return dict(sorted(found.items()))


def flags():
    commands = typer.main.get_command(app).commands
    return {name: sorted(o for p in c.params for o in p.opts) for name, c in commands.items()}


def json_keys(command):
    printed = io.StringIO()
    quiet = contextlib.redirect_stdout(printed)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), quiet:
        app([*command.split(), "--json"], standalone_mode=False)
    return sorted(set(_keys(json.loads(printed.getvalue()))))


def _keys(data, prefix=""):
    if isinstance(data, dict):
        for key, value in data.items():
            yield prefix + key
            yield from _keys(value, f"{prefix}{key}.")
    elif isinstance(data, list):
        for value in data:
            yield from _keys(value, prefix)


def _made(make, episode):
    env_id, _, arguments = episode.partition(" ")
    return make(env_id, **json.loads(arguments or "{}"))


def seeded_episode(episode, policy=None):
    """The steps, the rewards and the observations of one episode, as sums weighted by position."""
    env, rng = _made(gym.make, episode), np.random.default_rng(0)
    space, (observation, _) = env.action_space, env.reset(seed=7)
    player = policy and tree_defense_gym.make_policy(policy)
    if player:
        player.reset(env.unwrapped.scenario)
    sums, over = np.zeros(3), False
    while not over:
        if player:
            action = player.act(env.unwrapped.view())
        else:
            action = rng.integers(space.nvec if hasattr(space, "nvec") else space.n)
        observation, reward, ended, cut, _ = env.step(action)
        seen = observation.astype(float) @ np.sqrt(np.arange(1, len(observation) + 1))
        sums += [1, reward * (sums[0] + 1), seen * np.sqrt(sums[0] + 1)]
        over = ended or cut
    return sums.round(3).tolist()


def seeded_play(play):
    policy, _, episode = play.partition(" ")
    return seeded_episode(episode or "TreeDefense-v0", policy)


def seeded_batch(episode):
    """The like for three envs in a vector, over enough steps for each to restart."""
    env, rng = _made(partial(gym.make_vec, num_envs=3), episode), np.random.default_rng(0)
    env.reset(seed=7)
    sums = np.zeros(3)
    for step in range(1, 400):
        observations, rewards, ended, _, _ = env.step(rng.integers(env.action_space.nvec))
        seen = observations.astype(float) @ np.sqrt(np.arange(1, observations.shape[1] + 1))
        sums += np.array([ended * step, rewards * step, seen * np.sqrt(step)]) @ [1, 2, 3]
    return sums.round(3).tolist()


def proven(env_id):
    return float(certify(gym.make(env_id).unwrapped.scenario).ratio)


if __name__ == "__main__":
    checkout = Path(tree_defense_gym.__file__).parent.parent
    recorded = {
        "names": {path: members(resolve(path)) for path in import_paths(checkout)},
        "flags": flags(),
        "json": {command: json_keys(command) for command in JSON_COMMANDS},
        "episodes": {name: seeded_episode(name) for name in (*env_ids(), *VARIED_EPISODES)},
        "batches": {name: seeded_batch(name) for name in ("TreeDefense-v0", *VARIED_EPISODES)},
        "play": {play: seeded_play(play) for play in PLAYS},
        "proven": {env_id: ratio for env_id in env_ids() if (ratio := proven(env_id)) < np.inf},
    }
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n }"
        for part, entries in recorded.items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(parts) + "\n}\n")

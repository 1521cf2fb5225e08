"""What a suite covers, and the record of that which ties a folder to one suite."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from tree_defense_agents.agent import Agent
from tree_defense_agents.benchmarking.benchmark import EPISODES
from tree_defense_agents.benchmarking.identity import identity
from tree_defense_agents.benchmarking.lineup import Lineup
from tree_defense_agents.benchmarking.wording import site_name
from tree_defense_agents.locks import is_unused
from tree_defense_agents.training.config import TrainConfig
from tree_defense_baselines import Shield
from tree_defense_baselines.toolkit import Greedy, StayAtPerimeter, Sweep
from tree_defense_gym import InputError, Policy, Scenario
from tree_defense_gym.arrivals import Arrivals, make_arrivals
from tree_defense_gym.toolkit import (
    MAX_SEED,
    PRESETS,
    TEAM_ARRIVALS,
    TEAM_PRESETS,
    read_document,
    to_json,
    unknown,
    whole,
    write_document,
)

SUITE_VERSION = 3
ARRIVALS = ("poisson", "hotspot", "waves", "periodic")
_BUILT_IN_AT_VERSION_1 = ["sweep", "sap", "cass", "greedy", "random", "replan", "ppo", "robust"]


@dataclass(frozen=True)
class Suite:
    """What a suite covers: each policy, on each preset, under each arrival process.

    Args:
        presets: Environment ids, whose scenarios are used.
        arrivals: Names of arrival processes.
        policies: As in `benchmark`; so are `episodes`, `seed` and `attack_evaluations`.
        train: Algorithms to train on each preset's default arrivals, from `train_seeds` seeds.
        train_steps: Steps for each of those runs; 0 for the algorithm's default.
        shield: Put each policy behind a shield, the trained ones too.
        defenders: Sizes of team, each of which plays every preset. By default, the preset's own.
        starts: A vertex number for each defender, the same on every preset.
    """

    presets: Sequence[str] = tuple(PRESETS)
    arrivals: Sequence[str] = ARRIVALS
    policies: Lineup = field(default=None)
    episodes: int = EPISODES
    seed: int = 0
    attack_evaluations: int | None = None
    train: Sequence[str] = ()
    train_seeds: int = 3
    train_steps: int = 0
    shield: bool = False
    defenders: Sequence[int] = ()
    starts: Sequence[int] = ()

    def __post_init__(self) -> None:
        for kind, names, known in (
            ("preset", self.presets, PRESETS | TEAM_PRESETS),
            ("arrival process", self.arrivals, ARRIVALS),
        ):
            for name in set(names or [""]) - set(known):
                raise unknown(kind, name, known)
        for algorithm in self.train:
            TrainConfig(algorithm=algorithm, steps=self.train_steps)
        whole("episodes", self.episodes, 2, 10**6)
        whole("seed", self.seed, 0, MAX_SEED)
        whole("train_seeds", self.train_seeds, 3, 1_000)
        whole("attack_evaluations", self.attack_evaluations or 0, 0, 2**60)
        for name in ("defenders", "starts"):
            if not isinstance(numbers := getattr(self, name), list | tuple | range):
                raise InputError(f"{name} must be a list, such as [1, 2], not {numbers!r}")
            vars(self)[name] = tuple(whole(name, number, 0, 2**60) for number in numbers)
        sites_of(self)


class Site(NamedTuple):
    """A preset with one size of team."""

    preset: str
    scenario: Scenario

    def arrivals(self, name: str) -> Arrivals:
        """The process of that name, as the preset's env has it."""
        own = self.preset in TEAM_PRESETS and name == TEAM_ARRIVALS["name"]
        return make_arrivals(TEAM_ARRIVALS if own else name)


def sites_of(suite: Suite) -> dict[str, Site]:
    """Each preset with each size of team, by `site_name`."""
    sites = {}
    for preset in suite.presets:
        own = Scenario(**(PRESETS | TEAM_PRESETS)[preset])
        for size in suite.defenders or [len(suite.starts) or own.defenders]:
            try:
                scenario = own.with_team(size, suite.starts or None)
            except InputError as error:
                raise InputError(f"{preset}: {error}") from None
            sites[site_name({"preset": preset, "defenders": size})] = Site(preset, scenario)
    return sites


def policies_for(folder: Path, suite: Suite) -> Lineup:
    """The suite's policies. By default, a begun suite keeps those that were built in then."""
    if suite.policies or not (folder / "plan.json").exists():
        return suite.policies
    stored = _read_plan(folder).get("policies")
    begun_with = list(stored) if isinstance(stored, dict) else []
    return begun_with if begun_with == _BUILT_IN_AT_VERSION_1 else None


def record_plan(folder: Path, suite: Suite, lineup: Mapping[str, Policy]) -> dict[str, Any]:
    """Write the plan, or make sure that the cells in a folder belong to this very suite."""
    policies = {name: _fingerprint(policy) for name, policy in lineup.items()}
    release = metadata.version("tree-defense-gym")
    plan: dict[str, Any] = json.loads(
        to_json(vars(suite) | {"policies": policies, "release": release})
    )
    if (folder / "plan.json").exists():
        stored = {"shield": False, "defenders": [], "starts": []} | _read_plan(folder)
        for name in (name for name in plan if name != "release" and stored.get(name) != plan[name]):
            raise InputError(f"{folder} holds a suite that differs in {name}; choose another --out")
        return {name: stored.get(name) for name in plan}
    if not is_unused(folder):
        raise InputError(f"{folder} exists already and holds no suite; choose another --out")
    write_document(folder / "plan.json", "suite-plan", SUITE_VERSION, plan)
    return plan


def beyond_the_plan(policy: Policy, scenario: Scenario, lineup: Mapping[str, Policy]) -> str | None:
    """A policy's `identity`, or "" if it has no options, so that the plan says all of it."""
    if isinstance(policy, Shield) and not any(policy is own for own in lineup.values()):
        policy = policy.policy  # the suite's own shield, which is in the plan
    found, kind = identity(policy, scenario), type(policy)
    plain = kind in (Sweep, StayAtPerimeter, Greedy) and found == identity(kind(), scenario)
    return "" if plain else found


def _read_plan(folder: Path) -> dict[str, Any]:
    return read_document(folder / "plan.json", "suite-plan", SUITE_VERSION)


def _fingerprint(policy: Policy) -> str:
    if isinstance(policy, Shield):
        return f"shield of {_fingerprint(policy.policy)}"
    if isinstance(policy, Agent):
        return hashlib.sha256(
            b"".join(a.tobytes() for layer in policy.layers for a in layer)
        ).hexdigest()
    return f"{type(policy).__module__}:{type(policy).__qualname__}"

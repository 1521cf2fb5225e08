"""The pieces of work, called cells, that a benchmark and a suite are both made of."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from tree_defense_agents.benchmarking.average import averages, first_failures
from tree_defense_agents.benchmarking.episodes import Played, Runs, share_episodes
from tree_defense_agents.benchmarking.failures import failure_of
from tree_defense_agents.benchmarking.schema import Failure, Row
from tree_defense_agents.benchmarking.worst import with_verdict
from tree_defense_agents.parallel import WorkerDiedError, Workers
from tree_defense_agents.seeds import Split, episode_seed
from tree_defense_baselines import attack
from tree_defense_gym import Policy, Scenario, Schedule
from tree_defense_gym.toolkit import DEFAULT_BUDGET, Interrupted, PolicyError, plain_interrupts


class Key(NamedTuple):
    """All policies on the episodes of `arrivals`, or the attack on one. A suite adds the site."""

    site: str = ""
    arrivals: str = ""
    attacked: str | None = None

    def __str__(self) -> str:
        return " ".join(filter(None, self))


Cell = dict[str, Any]
"""A "result", which is the averages or the attack, and the "failures" on the way to it."""
Tasks = Mapping[Key, Callable[[], Cell]]


class Cells(dict[Key, Cell]):
    """The cells that are done. `cut_short` has what Ctrl-C left of those under way."""

    def __init__(self) -> None:
        super().__init__()
        self.cut_short: dict[Key, Cell] = {}

    def fill(self, tasks: Tasks, workers: Workers, ended: Callable[[Key], None]) -> bool:
        """Do the tasks whose cells are missing, and tell `ended` of each. False on Ctrl-C."""
        try:
            with plain_interrupts():
                for key, cell in workers.run({k: t for k, t in tasks.items() if k not in self}):
                    self[key] = cell
                    ended(key)
        except WorkerDiedError as error:
            if any(key not in tasks or key.attacked is None for key in error.keys):
                raise
            self.update({key: _failed_attack(key.attacked, error) for key in error.keys})
        except KeyboardInterrupt as stop:
            self.cut_short = stop.partial if isinstance(stop, Interrupted) else {}
            return False
        return True

    def rows(
        self, key: Key, scenario: Scenario, runs: Runs, episode: Callable[[int], Schedule]
    ) -> list[Row]:
        """The averages of one cell, each with its attack. `episode` gives one by its index."""
        rows = []
        for average in self.get(key, {}).get("result", ()):
            name = average["policy"]
            found = self.get(Key(key.site, attacked=name), {}).get("result")
            rows.append(with_verdict(scenario, runs[name][0], average, found, episode))
        return rows

    def failures(self, keys: Iterable[Key]) -> list[Failure]:
        """Each policy's first failure on each site, in the order of `keys`."""
        first: dict[tuple[str, str], Failure] = {}
        for key in keys:
            where = f"{key.site}, {key.arrivals} arrivals" if key.arrivals else key.site
            for failure in self.get(key, {}).get("failures", ()):
                message = f"{where}: " * bool(where) + failure["message"]
                first.setdefault((key.site, failure["policy"]), failure | {"message": message})
        return list(first.values())


def default_budget(episodes: int) -> int:
    """The solver's default budget for up to 20 episodes; more share that total, to a floor."""
    return min(max(20 * DEFAULT_BUDGET // episodes, 10_000_000), DEFAULT_BUDGET)


def average_cell(
    scenario: Scenario,
    runs: Runs,
    episodes: Sequence[Schedule],
    seed: int,
    budget: int,
    workers: Workers,
    on_episode: Callable[[], None] = lambda: None,
) -> Cell:
    """Every policy's averages. Ctrl-C gives those of the episodes so far as its `partial`."""
    played: list[Played] = []

    def summed() -> Cell:
        return {"result": averages(played, episodes), "failures": first_failures(played)}

    try:
        with plain_interrupts():
            for each in share_episodes(scenario, runs, episodes, seed, budget, workers):
                played.append(each)
                on_episode()
    except KeyboardInterrupt:
        raise Interrupted(summed()) if played else KeyboardInterrupt from None
    return summed()


def attack_tasks(
    scenario: Scenario, runs: Runs, seed: int, evaluations: int | None, site: str = ""
) -> Tasks:
    """An attack on each policy, unless `evaluations` is 0."""
    return {
        Key(site, attacked=name): partial(_attack, scenario, name, policies, seed, evaluations)
        for name, policies in runs.items()
        if evaluations != 0
    }


def _attack(
    scenario: Scenario, name: str, policies: Sequence[Policy], seed: int, evaluations: int | None
) -> Cell:
    own_seed = episode_seed(Split.TEST, seed)
    try:
        found = [attack(scenario, p, seed=own_seed, evaluations=evaluations) for p in policies]
    except PolicyError as error:
        return _failed_attack(name, error)
    except Interrupted as stop:
        raise Interrupted({"result": stop.partial.to_dict(), "failures": []}) from None
    worst = max(found, key=lambda each: each.ratio).to_dict()
    plays = sum(each.evaluations for each in found)
    return {"result": worst | {"evaluations": plays}, "failures": []}


def _failed_attack(name: str, error: PolicyError | WorkerDiedError) -> Cell:
    return {"result": None, "failures": [failure_of(name, "attack", error)]}

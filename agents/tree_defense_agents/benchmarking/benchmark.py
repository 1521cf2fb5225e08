"""One scenario: every policy on average and under attack."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib import metadata

from tree_defense_agents.agent import Agent
from tree_defense_agents.benchmarking.cells import (
    Cells,
    Key,
    attack_tasks,
    average_cell,
    default_budget,
)
from tree_defense_agents.benchmarking.cost import warn_if_slow
from tree_defense_agents.benchmarking.episodes import policy_seed
from tree_defense_agents.benchmarking.guarantees import Status, prove, shielded
from tree_defense_agents.benchmarking.lineup import Lineup, built_in, fitting, make_lineup
from tree_defense_agents.benchmarking.names import run_names
from tree_defense_agents.benchmarking.schema import Results, Row
from tree_defense_agents.benchmarking.worst import both_plays
from tree_defense_agents.parallel import Workers
from tree_defense_agents.seeds import Split, draw_episodes
from tree_defense_agents.training.curve import Curve, read_curve
from tree_defense_baselines import Shield
from tree_defense_baselines.toolkit import Guard
from tree_defense_gym import InputError, Policy, Scenario, Schedule
from tree_defense_gym.arrivals import ArrivalsLike, Fixed, describe_arrivals, make_arrivals
from tree_defense_gym.toolkit import (
    MAX_SEED,
    MAX_TIME,
    Interrupted,
    PolicyError,
    as_schedule,
    plain_interrupts,
    real,
    whole,
)

EPISODES = 200
_AVERAGES = Key()
_LONGEST_PLAY = 20_000  # decision steps or releases; a longer episode's routes are not kept


def benchmark(
    scenario: Scenario | None = None,
    policies: Lineup = None,
    *,
    arrivals: ArrivalsLike = "poisson",
    horizon: float = 100.0,
    episodes: int = EPISODES,
    schedule: Schedule | None = None,
    seed: int = 0,
    attack_evaluations: int | None = None,
    budget: int | None = None,
    shield: bool = False,
    workers: Workers | None = None,
    progress: Callable[[float], None] | None = None,
    status: Status | None = None,
) -> Results:
    """Compare policies on the same test episodes, then attack each.

    A policy that raises, or returns something that is no action, is listed under "failures",
    and the others go on.

    Args:
        policies: A list of anything that `make_policy` takes, or a dict of them by name.
            Text may begin with a name too, as in `"mine=runs/3"`.
            By default, every built-in policy that can run on the scenario.
            For a team, one that has only `act` plays by zones, and its row says so.
        arrivals: The arrival process that the episodes are drawn from.
        horizon: How long intruders keep coming in an episode.
        schedule: Play this one schedule instead of drawing `episodes` from `arrivals`.
        attack_evaluations: How many times each attack may play its policy; 0 for no attacks.
        budget: The work that the solver may spend on each episode's optimum.
        shield: Put each policy behind a shield, which gives it a proven ratio.
        workers: Where the attacks, and slow episodes, run. By default in this process.
        progress: Called with the share done of the whole benchmark.
        status: Called with what the benchmark is waiting for, and the share done of that.

    Raises:
        InputError: An argument is wrong, or every policy failed.
        KeyboardInterrupt: On Ctrl-C. Once an episode is done, its `partial` holds the results.
    """
    scenario = scenario or Scenario()
    process = make_arrivals(arrivals if schedule is None else as_schedule(schedule))
    fixed = isinstance(process, Fixed)
    count = 1 if fixed else whole("episodes", episodes, 1, 10**6)
    horizon, seed = real("horizon", horizon, 0, MAX_TIME), whole("seed", seed, 0, MAX_SEED)
    if budget is not None:
        budget = whole("budget", budget, 1, 2**60)
    if attack_evaluations is not None:
        whole("attack_evaluations", attack_evaluations, 0, 2**60)
    drawn = draw_episodes(scenario, process, horizon, Split.TEST, seed, count)
    if not any(drawn):
        fix = "the schedule has no rows" if fixed else "raise the rate or the horizon"
        raise InputError(f"there is nothing to compare the policies on: no intruder enters; {fix}")
    lineup, status = (
        make_lineup(policies or built_in(scenario)),
        status or (lambda text, share: None),
    )
    lineup = shielded(lineup) if shield else lineup
    # What can be said at once comes before the wait for a certificate, which guard's reset needs.
    unguarded = {name: p for name, p in _bare(lineup).items() if not isinstance(p, Guard)}
    unfit = unguarded.keys() - _fitting(scenario, unguarded, asked_for=bool(policies))[0].keys()
    names = [name.removeprefix("shielded ") for name in lineup if name not in unfit]
    warn_if_slow(scenario, drawn, names, attack_evaluations)
    known = prove(scenario, lineup.values(), status)
    lineup, left_out = _fitting(scenario, lineup, asked_for=bool(policies))
    curves = {name: curve for name, policy in _bare(lineup).items() if (curve := _curve(policy))}

    budget = default_budget(count) if budget is None else budget
    workers, progress = workers or Workers(), progress or (lambda share: None)
    runs, cells, played = {name: [policy] for name, policy in lineup.items()}, Cells(), 0

    def on_episode() -> None:
        nonlocal played
        played += 1
        status(f"episode {played:,} of {count:,}", played / count)
        progress((1.0 if attack_evaluations == 0 else 0.3) * played / count)

    # This cell runs here, since it shares its episodes out among the workers itself.
    status("playing the first episode", 0.0)
    task = partial(average_cell, scenario, runs, drawn, seed, budget, workers, on_episode)
    finished = cells.fill({_AVERAGES: task}, Workers(), lambda key: None)
    cells.update(cells.cut_short)
    if not cells:
        raise KeyboardInterrupt
    standing = {row["policy"]: runs[row["policy"]] for row in cells[_AVERAGES]["result"]}
    if not standing:
        raise InputError("\n".join(failure["message"] for failure in cells.failures(cells)))
    attacks = attack_tasks(scenario, standing, seed, attack_evaluations)

    def on_attack(ended: Key) -> None:
        waiting = [key for key in attacks if key not in cells]
        done = 1 - len(waiting) / len(attacks)
        status(f"attacking {waiting[0]}" if waiting else "finishing", done)
        progress(0.3 + 0.7 * done)

    if finished and attacks:
        status(f"attacking {next(iter(attacks))}", 0.0)
        finished = cells.fill(attacks, workers, on_attack)
        cells.update(cells.cut_short)
    rows = cells.rows(_AVERAGES, scenario, runs, drawn.__getitem__)
    # Only the report's player is the poorer without the routes.
    with suppress(KeyboardInterrupt), plain_interrupts():
        for row in rows:
            _trace_routes(scenario, lineup[row["policy"]], row, drawn, seed, budget)
    undone = [f"only {played:,} of {count:,} episodes were played"] * (played < count)
    if attacks and (spared := [row["policy"] for row in rows if not row["attack"]]):
        undone.append(f"no attack was made on {', '.join(spared)}")
    results: Results = {
        "release": metadata.version("tree-defense-gym"),
        "scenario": scenario.to_dict(site=True),
        "arrivals": {"name": "fixed"} if fixed else describe_arrivals(process),
        "horizon": drawn[0].horizon if fixed else horizon,
        "episodes": played,
        "seed": seed,
        "budget": budget,
        "rows": rows,
        "best_possible": known,
        "failures": cells.failures([_AVERAGES, *attacks]),
        "partial": not finished,
        "notes": [*scenario.notes, *drawn[0].notes, *left_out, *([] if finished else undone)],
        "curves": curves,
        "run_names": run_names(lineup),
    }
    if not finished:
        raise Interrupted(results)
    return results


def _trace_routes(
    scenario: Scenario,
    policy: Policy,
    row: Row,
    episodes: Sequence[Schedule],
    seed: int,
    budget: int,
) -> None:
    """Add the policy's and the optimum's routes to a row's worst schedules."""
    with suppress(PolicyError):
        if found := row["attack"]:
            found |= both_plays(scenario, policy, Schedule(found["schedule"]), seed)
        if "schedule" not in (worst := row["worst_episode"]):
            return
        episode, own_seed = episodes[worst["index"]], policy_seed(seed, worst["index"])
        if (
            episode
            and max(len(episode), episode.horizon * scenario.steps_per_unit) <= _LONGEST_PLAY
        ):
            plays = both_plays(scenario, policy, episode, own_seed, budget=budget)
            worst["policy_play"], worst["optimum_play"] = (
                plays["policy_play"],
                plays["optimum_play"],
            )


def _fitting(
    scenario: Scenario, lineup: Mapping[str, Policy], asked_for: bool
) -> tuple[dict[str, Policy], list[str]]:
    """`fitting`, but a policy that was asked for by name is not quietly left out."""
    kept, left_out = fitting(scenario, lineup)
    if asked_for and left_out:
        raise InputError(left_out[0].replace(" is left out:", " cannot run here:", 1))
    return kept, left_out


def _bare(lineup: Mapping[str, Policy]) -> dict[str, Policy]:
    """The policies without their shields."""
    return {name: p.policy if isinstance(p, Shield) else p for name, p in lineup.items()}


def _curve(policy: Policy) -> Curve:
    """The learning curve of an agent that was loaded from a run folder."""
    return read_curve(policy.folder) if isinstance(policy, Agent) and policy.folder else []

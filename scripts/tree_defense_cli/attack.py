"""`tree-defense attack`."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit

from tree_defense_cli.options import (
    POLICY_HELP,
    Json,
    Machines,
    Overwrite,
    ScenarioFlags,
    Seed,
    flags,
    given,
    grouped,
    option,
    refuse,
)
from tree_defense_cli.output import note, print_json, print_table, progress_bar, say
from tree_defense_cli.shielding import Shielded, guarantee_lines, ready_policy

if TYPE_CHECKING:
    from tree_defense_baselines import Attack
    from tree_defense_gym import Schedule

_class = partial(option, panel="Exhaustive search")


@grouped
def attack(
    scenario_flags: ScenarioFlags,
    machines: Machines,
    policy: Annotated[str, option(POLICY_HELP)],
    shield: Shielded = False,
    out: Annotated[Path | None, option("Save the worst schedule to this CSV file.")] = None,
    seconds: Annotated[float | None, option("Stop searching after this long.")] = None,
    evaluations: Annotated[
        int | None, option("Plays to spend; with the seed, fixes the result.")
    ] = None,
    method: Annotated[str | None, option("anneal, genetic, niches, or mixed (default).")] = None,
    max_burst: Annotated[int | None, option("The largest release. Default 100.")] = None,
    max_releases: Annotated[
        int | None, option("The longest schedule. Default 48, or 3 with --exhaustive.")
    ] = None,
    restarts: Annotated[
        int, option("Independent attacks, each with the whole budget. Default 1.")
    ] = 1,
    exhaustive: Annotated[
        bool, _class("Try every schedule of a small class.", "--exhaustive")
    ] = False,
    until: Annotated[float | None, _class("The latest release time. Default 6.")] = None,
    step: Annotated[float | None, _class("Release times are multiples of this. Default 1.")] = None,
    count: Annotated[list[int] | None, _class("A burst size. Repeatable. Default 1.")] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find a policy's worst case, and a schedule that proves it."""
    from tree_defense_agents.toolkit import AttacksFailedError, attack_many
    from tree_defense_baselines import ScheduleClass
    from tree_defense_baselines.toolkit import GuaranteeBrokenError
    from tree_defense_gym.toolkit import Interrupted, refuse_overwrite

    scenario, options = scenario_flags.scenario(), given(seconds=seconds, evaluations=evaluations)
    for_class, for_search = (
        given(until=until, step=step, count=count or None),
        given(method=method, max_burst=max_burst),
    )
    if stray := for_search if exhaustive else for_class:
        raise refuse(
            f"{flags(stray)} does not go {'with' if exhaustive else 'without'} --exhaustive"
        )
    if exhaustive:
        options["exhaustive"] = ScheduleClass(
            **given(releases=max_releases, until=until, step=step, counts=count or None)
        )
    else:
        options |= for_search | given(max_releases=max_releases)
    if out is not None:
        refuse_overwrite(out, overwrite)
    failure: Exception | None = None
    status = 0
    try:
        with progress_bar("attack") as show:
            defender = ready_policy(policy, shield, scenario, show)
            if restarts == 1 and machines.cluster is None:
                options |= _Progress(show).callbacks()
            else:
                each = "" if seconds is None else f", in about {seconds:g} s"
                show(0, f"waiting for the first of {restarts} to end{each}")
                options["finished"] = lambda done, worst: show(
                    done / restarts, f"{done} of {restarts} done, worst {worst:.3f}"
                )
            found = attack_many(scenario, defender, restarts, seed, machines.workers(), **options)
    except Interrupted as stop:
        found, status = stop.partial, 130
    except AttacksFailedError as error:
        found, failure, status = error.partial, error, 2
    except GuaranteeBrokenError as error:
        found, failure, status = error.found, error, 1
    schedule = found.schedule.labelled(scenario)
    if as_json:
        print_json({"policy": policy} | found.to_dict())
    else:
        _print_attack(found, schedule, guarantee_lines(defender, scenario, found.to_dict()))
    if failure is not None:
        say(f"error: {failure}", sys.stderr)
    if out is not None:
        schedule.save(out, overwrite=overwrite)
        note(f"saved the worst schedule{' so far (partial)' * found.partial} to {out}")
    if status:
        raise Exit(status)


class _Progress:
    """Shows one attack's stage and its worst ratio so far."""

    def __init__(self, show: Callable[..., None]) -> None:
        self._show, self._share = show, 0.0

    def callbacks(self) -> dict[str, Any]:
        return {"progress": self._searched, "stage": lambda text: self._show(self._share, text)}

    def _searched(self, share: float, worst: float) -> None:
        self._share = share
        self._show(share, f"searching, worst so far {worst:.3f}")


def _print_attack(found: "Attack", schedule: "Schedule", guarantee: list[str]) -> None:
    from tree_defense_agents.toolkit import bracket, number

    data = found.to_dict()
    print_table(
        ("time", "leaf", "count"), ([f"{t:.12g}", str(leaf), str(n)] for t, leaf, n in schedule)
    )
    say()
    if found.partial:
        say("PARTIAL: stopped early; this is the worst schedule so far.")
    say(
        f"Optimum {bracket(found.optimum, found.upper_bound, 0)}, captured "
        f"{number(found.captured, 2 * found.stochastic)}{' on average' * found.stochastic}: "
        f"ratio {bracket(data['ratio'], data['ratio_upper'])} "
        f"({found.found_by}; {found.evaluations:,} plays)."
    )
    if found.exhausted:
        say(f"This is the worst case among schedules of {found.exhausted}.")
    say(f"It is {'an estimate of ' * found.stochastic}a lower bound on the competitive ratio.")
    for line in guarantee:
        say(line)
    for line in found.notes:
        # Which of the paper's constructions could not be tried is left to --json.
        routine = line.startswith(("Theorem", "the policy is stochastic", "stopped early"))
        if not routine or "not checked" in line:
            note(line)

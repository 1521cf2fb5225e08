"""`tree-defense bounds` and `tree-defense figures`."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from tree_defense_cli.certify import say_best_possible
from tree_defense_cli.options import (
    AttackEvaluations,
    Json,
    Machines,
    Overwrite,
    Policies,
    ScenarioFlags,
    Seed,
    given,
    grouped,
    option,
    refuse,
)
from tree_defense_cli.output import note, print_json, print_table, progress_bar, say

_MEASURABLE_LEAVES = 300


@grouped
def bounds(scenario_flags: ScenarioFlags, seed: Seed = 0, as_json: Json = False) -> None:
    """Bound the best possible ratio, and list the paper's theorems."""
    from tree_defense_agents.toolkit import bound as ratio_text
    from tree_defense_baselines import best_limit, certify
    from tree_defense_baselines.toolkit import between, is_searched
    from tree_defense_gym import InputError
    from tree_defense_gym.toolkit import beyond_the_paper, paper_bounds, sweep_safe_speed

    scenario = scenario_flags.scenario()
    theorems, safe = paper_bounds(scenario), sweep_safe_speed(scenario)
    with progress_bar("bounding") as show:
        patrol = None
        with suppress(InputError):  # a tree too large to build still has the paper's bounds
            patrol = certify(scenario, search=False)
        show(0.5, "solving the limit game")
        limit = best_limit(scenario)
    if as_json:
        proven = patrol.ratio if patrol else math.inf
        listed = [bound.to_dict() for bound in theorems]
        print_json(
            {
                "scenario": scenario.to_dict(),
                "bounds": listed,
                "sweep_safe_speed": safe and str(safe),
                "proven": patrol and patrol.ratio,
                "limit": float(limit.ratio),
                "limit_source": limit.source,
                "best_possible": between(limit.ratio, proven, scenario.defenders),
            }
        )
        return
    say(f"{scenario}\n")
    say_best_possible(patrol, limit)
    if patrol is not None and 0 < patrol.share < 1 and not is_searched(scenario):
        say("That patrol is from a moment's search; `tree-defense certify` may find a better one.")
    print()
    if scenario.starts != (0,):
        say(f"No theorem is listed: {beyond_the_paper(scenario)}.")
        return
    rows = []
    for bound in theorems:
        subject = (bound.policy or "any deterministic") + (
            f" (s={bound.sweep_depth})" if bound.sweep_depth else ""
        )
        says = f"{'≤' if bound.policy else '≥'} {ratio_text(bound.to_dict()['ratio'])}"
        applies = ("yes" if bound.applies else "no") + " (known to fail)" * bool(
            bound.known_failure
        )
        rows.append(
            [bound.theorem, subject, says if scenario.is_full else "–", applies, bound.condition]
        )
    print_table(("theorem", "defender", "competitive ratio", "applies", "condition"), rows, "left")
    print()
    for bound in theorems:
        if bound.known_failure:
            say(f"Theorem {bound.theorem} {bound.known_failure}.")
    if scenario.is_full:
        say(
            f"Sweep loses nothing up to speed {safe}, exactly."
            if safe
            else "This tree is too large to compute Sweep's safe speed."
        )
        say("These findings are about arXiv 2407.17626v1; its revision, v2, was not compared.")


@grouped
def figures(
    scenario_flags: ScenarioFlags,
    machines: Machines,
    out: Annotated[Path, option("The folder to draw into. Default figures.")] = Path("figures"),
    policies: Policies = None,
    episodes: Annotated[
        int, option("Episodes at each speed; 0 measures nothing. Default 100.", min=0)
    ] = 100,
    attack_evaluations: AttackEvaluations = None,
    certify_seconds: Annotated[
        float | None, option("Search this long for a patrol at each speed. Default: a moment.")
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Draw the paper's Figures 4 and 5, and ratios against speed."""
    from tree_defense_agents.figures import measured, proven, regimes
    from tree_defense_agents.report.plots import render
    from tree_defense_gym.toolkit import refuse_overwrite, write_atomically, write_document

    scenario = scenario_flags.scenario()
    if not scenario.is_full:
        raise refuse(
            "the figures show the paper's regimes, which are for full trees; leave out --map"
        )
    if scenario.starts != (0,):
        raise refuse(
            "the figures show the paper's regimes, which are for one defender who starts at the "
            "root; for a team, `tree-defense team-size --out DIR` plots the ratio against its size"
        )
    own = (
        (int(scenario.depth), scenario.branching)
        if given(d=scenario_flags.depth, b=scenario_flags.branching, p=scenario_flags.preset)
        else None
    )
    measuring = episodes > 0 and scenario.leaves <= _MEASURABLE_LEAVES
    if episodes and not measuring:
        note(
            f"ratios are measured on trees of up to {_MEASURABLE_LEAVES} leaves; "
            "drawing Figures 4 and 5 only"
        )
    names = ["figure-4.png", "figure-5.png"]
    names += ["ratio-by-speed.png", "proven-by-speed.png", "ratio-by-speed.json"] * measuring
    paths = [out / name for name in names]
    for path in paths:
        refuse_overwrite(path, overwrite)
    drawn = [regimes.figure_4(*own or (20, 3)), regimes.figure_5(*own or (5, 2))]
    if measuring:
        with progress_bar("measuring") as show:
            results = measured.measure_speeds(
                scenario,
                policies or None,
                machines.workers(),
                show,
                episodes=episodes,
                attack_evaluations=attack_evaluations,
                seed=seed,
            )
        drawn.append(measured.measured_figure(results))
        write_document(paths[4], "speeds", 1, {"results": results}, overwrite=overwrite)
        with progress_bar("certifying") as show:
            workers = machines.workers()
            brackets = proven.measure_brackets(scenario, certify_seconds, workers, show)
        drawn.append(proven.proof_figure(scenario, brackets))
    for path, figure in zip(paths, drawn, strict=False):
        write_atomically(path, render(figure, "png"), overwrite=overwrite)
    if as_json:
        print_json({"files": [str(path) for path in paths]})
    else:
        print(*paths, sep="\n")

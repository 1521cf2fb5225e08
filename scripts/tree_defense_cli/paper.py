"""`tree-defense bounds` and `tree-defense figures`."""

from pathlib import Path
from typing import Annotated

from tree_defense_cli.options import (
    AttackEvaluations,
    Json,
    Machines,
    Overwrite,
    Policies,
    Seed,
    Where,
    given,
    grouped,
    option,
    refuse,
)
from tree_defense_cli.output import note, print_json, print_table, progress_bar

_MEASURABLE_LEAVES = 300


@grouped
def bounds(where: Where, seed: Seed = 0, as_json: Json = False) -> None:
    """Say which of the paper's theorems apply, and the speed up to which Sweep is really safe."""
    from tree_defense_agents.benchmarking.wording import bound as ratio_text
    from tree_defense_gym.bounds import paper_bounds
    from tree_defense_gym.sweep_safety import sweep_safe_speed

    scenario = where.scenario()
    theorems, safe = paper_bounds(scenario), sweep_safe_speed(scenario)
    if as_json:
        listed = [bound.to_dict() for bound in theorems]
        print_json(
            {
                "scenario": scenario.to_dict(),
                "bounds": listed,
                "sweep_safe_speed": safe and str(safe),
            }
        )
        return
    print(f"{scenario}\n")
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
            print(f"Theorem {bound.theorem} {bound.known_failure}.")
    if scenario.is_full:
        print(
            f"Sweep loses nothing up to speed {safe}, exactly."
            if safe
            else "This tree is too large to compute Sweep's safe speed."
        )
        print("These findings are about arXiv 2407.17626v1; its revision, v2, was not compared.")


@grouped
def figures(
    where: Where,
    machines: Machines,
    out: Annotated[Path, option("The folder to draw into. Default figures.")] = Path("figures"),
    policies: Policies = None,
    episodes: Annotated[
        int, option("Episodes at each speed; 0 measures nothing. Default 100.", min=0)
    ] = 100,
    attack_evaluations: AttackEvaluations = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Draw the paper's Figures 4 and 5, and measured ratios against speed."""
    from tree_defense_agents.benchmarking import figures as draw
    from tree_defense_agents.benchmarking.plots import render
    from tree_defense_gym.files.store import refuse_overwrite, write_atomically, write_document

    scenario = where.scenario()
    if not scenario.is_full:
        raise refuse(
            "the figures show the paper's regimes, which are for full trees; leave out --map"
        )
    own = (
        (int(scenario.depth), scenario.branching)
        if given(d=where.depth, b=where.branching)
        else None
    )
    measured = episodes > 0 and scenario.leaves <= _MEASURABLE_LEAVES
    if episodes and not measured:
        note(
            f"ratios are measured on trees of up to {_MEASURABLE_LEAVES} leaves; "
            "drawing Figures 4 and 5 only"
        )
    names = ["figure-4.png", "figure-5.png"] + [
        "ratio-by-speed.png",
        "ratio-by-speed.json",
    ] * measured
    paths = [out / name for name in names]
    for path in paths:
        refuse_overwrite(path, overwrite)
    drawn = [draw.figure_4(*own or (20, 3)), draw.figure_5(*own or (5, 2))]
    if measured:
        with progress_bar("measuring") as show:
            results = draw.measure_speeds(
                scenario,
                policies or None,
                machines.workers(),
                show,
                episodes=episodes,
                attack_evaluations=attack_evaluations,
                seed=seed,
            )
        drawn.append(draw.measured_figure(results))
        write_document(paths[3], "speeds", 1, {"results": results}, overwrite=True)
    for path, figure in zip(paths, drawn, strict=False):
        write_atomically(path, render(figure, "png"), overwrite=True)
    if as_json:
        print_json({"files": [str(path) for path in paths]})
    else:
        print(*paths, sep="\n")

"""`tree-defense benchmark` and `tree-defense report`."""

from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from tree_defense_cli.options import (
    AttackEvaluations,
    Json,
    Machines,
    Overwrite,
    Policies,
    Seed,
    Traffic,
    Where,
    flags,
    given,
    grouped,
    option,
    refuse,
)
from tree_defense_cli.output import print_json, print_table, progress_bar


@grouped
def benchmark(
    where: Where,
    traffic: Traffic,
    machines: Machines,
    policies: Policies = None,
    episodes: Annotated[int | None, option("Test episodes. Default 200.")] = None,
    attack_evaluations: AttackEvaluations = None,
    budget: Annotated[int | None, option("The solver's work for each episode.")] = None,
    out: Annotated[Path | None, option("A folder for the results and the HTML report.")] = None,
    overwrite: Overwrite = False,
    suite: Annotated[
        bool, option("Run presets × arrival processes × policies.", "--suite", panel="Suite")
    ] = False,
    preset: Annotated[
        list[str] | None, option("An environment id. Repeatable. Default: all.", panel="Suite")
    ] = None,
    train: Annotated[
        list[str] | None,
        option("Also train this algorithm on each preset. Repeatable.", panel="Suite"),
    ] = None,
    train_seeds: Annotated[
        int | None, option("Seeds for --train, at least 3.", panel="Suite")
    ] = None,
    train_steps: Annotated[int | None, option("Steps for --train.", panel="Suite")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare policies with the offline optimum, on average and under attack."""
    import tree_defense_agents as agents
    from tree_defense_agents.benchmarking.results import check_results_folder

    shared = given(
        policies=policies or None,
        episodes=episodes,
        attack_evaluations=attack_evaluations,
        seed=seed,
    )
    for_suite = given(
        presets=preset or None,
        train=train or None,
        train_seeds=train_seeds,
        train_steps=train_steps,
    )
    if suite:
        stray = given(
            **vars(where)
            | vars(traffic)
            | {
                "arrivals": None,
                "perimeter": where.perimeter or None,
                "budget": budget,
                "overwrite": overwrite or None,
            }
        )
        if stray:
            raise refuse(f"a suite runs the presets as they are; leave out {flags(stray)}")
        plan = agents.Suite(
            **shared,
            **for_suite,
            **given(arrivals=traffic.arrivals and traffic.arrivals.split(",")),
        )
        out = out or Path("runs/suite")
        with progress_bar("suite") as show:
            results = agents.run_suite(plan, out, machines.workers(), show)
    else:
        if for_suite:
            raise refuse("--preset and --train are for suites; add --suite or leave them out")
        scenario = where.scenario()
        shared |= traffic.settings(scenario, where)
        if out is not None:
            check_results_folder(out, overwrite)
        with progress_bar("benchmark") as show:
            results = agents.benchmark(
                scenario, budget=budget, workers=machines.workers(), progress=show, **shared
            )
        if out is not None:
            agents.save_results(results, out, overwrite=overwrite)
    if as_json:
        print_json(results)
        return
    _print_results(results)
    if out is not None:
        print(f"Results: {out / 'suite.csv'}" if suite else f"Report: {out / 'report.html'}")


def report(
    results: Annotated[Path, Argument(help="A benchmark's folder or its results.json.")],
    out: Annotated[Path | None, option("Also write the HTML report to this file.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show saved results again."""
    from tree_defense_agents import load_results, load_suite
    from tree_defense_agents.benchmarking.report import render_report
    from tree_defense_gym.files.store import write_atomically

    is_suite = (results / "suite.json").exists()
    saved = load_suite(results) if is_suite else load_results(results)
    if out is not None and is_suite:
        raise refuse("a suite has no HTML report; leave out --out")
    try:
        if out is not None:
            write_atomically(out, render_report(saved), overwrite=overwrite)
        (print_json if as_json else _print_results)(saved)
    except (KeyError, TypeError, IndexError) as error:
        raise refuse(f"{results} is damaged ({error!r}); run the benchmark again") from None


def _print_results(results: dict[str, Any]) -> None:
    from tree_defense_agents.benchmarking import wording

    for (preset, arrivals), rows in groupby(
        results["rows"], lambda r: (r.get("preset"), r.get("arrivals"))
    ):
        print(f"{preset}, {arrivals} arrivals\n" if preset else f"{wording.setting(results)}\n")
        print_table(wording.HEADINGS, map(wording.cells, rows))
        print()
    print(wording.LEGEND, *results["notes"], sep="\n")
    if "scenario" in results:
        print("\nBest on average: {}. {}".format(*wording.best_on_average(results)))
        print("Best under attack: {}. {}".format(*wording.best_under_attack(results)))
        print(*wording.against_the_paper(results), sep="\n")

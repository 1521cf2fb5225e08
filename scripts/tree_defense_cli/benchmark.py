"""`tree-defense benchmark` and `tree-defense report`."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from tree_defense_cli.options import (
    DEFENDERS_HELP,
    ArrivalFlags,
    AttackEvaluations,
    Json,
    Machines,
    Overwrite,
    Policies,
    ScenarioFlags,
    Seed,
    flags,
    given,
    grouped,
    option,
    refuse,
    vertex_numbers,
)
from tree_defense_cli.output import note, print_json, progress_bar

_suite = partial(option, panel="Suite")


@grouped
def benchmark(
    scenario_flags: ScenarioFlags,
    arrival_flags: ArrivalFlags,
    machines: Machines,
    policies: Policies = None,
    defenders: Annotated[
        list[int] | None,
        option(f"{DEFENDERS_HELP} Repeatable for a --suite.", panel="Scenario"),
    ] = None,
    shield: Annotated[
        bool, option("Shield each policy, which gives it a proven ratio.", "--shield")
    ] = False,
    episodes: Annotated[int | None, option("Test episodes. Default 200.")] = None,
    attack_evaluations: AttackEvaluations = None,
    budget: Annotated[int | None, option("The solver's work for each episode.")] = None,
    out: Annotated[
        Path | None,
        option("A folder for the results and the HTML report. A --suite uses runs/suite."),
    ] = None,
    overwrite: Overwrite = False,
    suite: Annotated[bool, _suite("Run presets × teams × arrivals × policies.", "--suite")] = False,
    train: Annotated[
        list[str] | None, _suite("Also train this algorithm on each preset. Repeatable.")
    ] = None,
    train_seeds: Annotated[int | None, _suite("Seeds for --train, at least 3.")] = None,
    train_steps: Annotated[int | None, _suite("Steps for --train.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare policies with the optimum, on average and under attack."""
    shared = given(
        policies=policies or None,
        episodes=episodes,
        attack_evaluations=attack_evaluations,
        seed=seed,
        shield=shield,
    )
    training = given(train=train or None, train_seeds=train_seeds, train_steps=train_steps)
    if not suite:
        if training:
            raise refuse(f"{flags(training)} is for suites; add --suite or leave it out")
        if defenders and len(defenders) > 1:
            raise refuse("give one --defenders; only --suite takes several")
        scenario_flags = replace(scenario_flags, defenders=defenders[0] if defenders else None)
        settings = shared | {"budget": budget}
        _run_one(scenario_flags, arrival_flags, machines, settings, out, overwrite, as_json)
        return
    others = (
        vars(scenario_flags)
        | vars(arrival_flags)
        | {"budget": budget, "overwrite": overwrite or None}
    )
    if stray := given(**others | {"preset": None, "arrivals": None, "starts": None}):
        raise refuse(f"a suite runs the presets as they are; leave out {flags(stray)}")
    covered = given(
        presets=scenario_flags.presets() or None,
        arrivals=arrival_flags.arrivals and arrival_flags.arrivals.split(","),
        defenders=defenders or None,
        starts=scenario_flags.starts and vertex_numbers(scenario_flags.starts),
    )
    _run_suite(shared | training | covered, machines, out or Path("runs/suite"), as_json)


def report(
    results: Annotated[Path, Argument(help="A benchmark's folder or its results.json.")],
    out: Annotated[Path | None, option("Also write the HTML report to this file.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show saved results again."""
    from tree_defense_agents import load_results, load_suite
    from tree_defense_agents.report.html import render_report
    from tree_defense_agents.toolkit import with_run_names
    from tree_defense_gym import InputError
    from tree_defense_gym.toolkit import refuse_overwrite, write_atomically

    folder = results.parent if results.name == "suite.json" else results
    is_suite = (folder / "suite.json").exists()
    saved: Mapping[str, Any] = load_suite(folder) if is_suite else load_results(results)
    if out is not None:
        if is_suite:
            raise refuse("a suite has no HTML report; leave out --out")
        refuse_overwrite(out, overwrite)
    try:
        _print(saved, as_json)
        for failure in saved.get("failures", ()):
            note(failure["message"])
        if out is not None:
            write_atomically(out, render_report(with_run_names(saved)), overwrite=overwrite)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise refuse(f"{results} is damaged ({error!r}); run the benchmark again") from None


def _run_one(
    scenario_flags: ScenarioFlags,
    arrival_flags: ArrivalFlags,
    machines: Machines,
    settings: dict[str, Any],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    from tree_defense_agents import benchmark as run
    from tree_defense_agents.toolkit import check_results_folder, claim, write_results
    from tree_defense_gym.toolkit import Interrupted

    scenario, workers = scenario_flags.scenario(), machines.workers()
    settings |= arrival_flags.settings(scenario, scenario_flags)

    def save() -> str | None:
        if out is None:
            return None
        # Leave to overwrite was given for whole results, not for the start of them.
        folder = out / "partial" if results["partial"] and (out / "results.json").exists() else out
        write_results(results, folder)
        return f"Report: {folder / 'report.html'}"

    with nullcontext() if out is None else claim(out):
        if out is not None:
            check_results_folder(out, overwrite)
        try:
            with progress_bar("benchmark") as show:
                results = run(scenario, workers=workers, status=_status(show), **settings)
        except Interrupted as stop:
            results = stop.partial
        _deliver(results, as_json, save)


def _run_suite(settings: dict[str, Any], machines: Machines, out: Path, as_json: bool) -> None:
    from tree_defense_agents import Suite
    from tree_defense_agents.toolkit import claim, fill_suite, write_suite

    plan, workers = Suite(**settings), machines.workers()

    def save() -> str:
        write_suite(results, out)
        return f"Results: {out / 'suite.csv'}"

    with claim(out):
        try:
            with progress_bar("suite") as show:
                results = fill_suite(plan, out, workers, None, _status(show))
        except KeyboardInterrupt:
            note(f"stopped; the same command goes on from what is in {out}")
            raise
        _deliver(results, as_json, save)


def _status(show: Callable[..., None]) -> Callable[[str, float], None]:
    return lambda text, share: show(share, text)


def _deliver(results: Mapping[str, Any], as_json: bool, save: Callable[[], str | None]) -> None:
    """Print, then save, so that trouble with either leaves the other. Then end as the run did."""
    try:
        _print(results, as_json)
    finally:
        saved = save()
    if saved and not as_json:
        print(saved)
    messages = [failure["message"] for failure in results["failures"]]
    if results["partial"]:
        for message in messages:
            note(message)
        note("stopped by Ctrl-C, so these results are partial")
        raise KeyboardInterrupt
    if messages:
        raise refuse("\n".join(messages))


def _print(results: Mapping[str, Any], as_json: bool) -> None:
    from tree_defense_cli.showing import print_results

    if "scenario" in results:  # a map's positions are long, and only for drawing
        scenario = {name: part for name, part in results["scenario"].items() if name != "site"}
        results = {**results, "scenario": scenario}
    (print_json if as_json else print_results)(results)
